//! Spinning for a holder that is off its CPU.

use super::{SAMPLE, THREADS};
use crate::harness::*;
use locks::{Lock, TestAndTestAndSet};
use runtime::time::{Duration, thread_cpu_time};
use runtime::{CpuSet, thread};

const WORK: u64 = 20_000;

pub fn preempted() {
    tries(
        "All threads share one CPU. When the holder's time slice ends, the others spin through \
         theirs. That is why the kernel's spinlocks turn interrupts off.",
    );
    needs_real_time();
    let (lock, section) = (
        Lock::<TestAndTestAndSet, ()>::new(()),
        CriticalSection::with_room_for(1),
    );
    thread::set_affinity(thread::id(), CpuSet::only(thread::cpu())).expect("we are on it");
    let times = together(&numbered("P", THREADS.get()), |_me| {
        let (mut spinning, mut working) = (Duration::ZERO, Duration::ZERO);
        flat_out(&SAMPLE, |_| {
            let asked = thread_cpu_time();
            let _held = lock.lock();
            let got_it = thread_cpu_time();
            section.visit(|| delay(WORK));
            spinning += got_it - asked;
            working += thread_cpu_time() - got_it;
        });
        (spinning, working)
    });
    for (number, (spinning, working)) in times.iter().enumerate() {
        say!("  P{number} worked for {working:.1?} and spun for {spinning:.1?}");
    }
}
