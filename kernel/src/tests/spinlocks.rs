use crate::arch::spinlock::{Cmpxchg, Word, Xchg};
use crate::arch::{InterruptsOff, Rank, SpinLock, clock, cpu, interrupts};
use crate::sched::{self, Parameters, time};
use crate::sync::Semaphore;
use abi::options::SemaphoreKind;
use abi::{CpuSet, Deadline, Priority};
use alloc::sync::Arc;
use core::hint::black_box;
use core::sync::atomic::{AtomicBool, Ordering::SeqCst};

pub fn interrupt_guards_nest_and_restore() {
    assert!(interrupts::are_on());
    let (outer, inner) = (InterruptsOff::new(), InterruptsOff::new());
    drop(outer);
    assert!(!interrupts::are_on(), "one guard is left");
    drop(inner);
    assert!(interrupts::are_on());
}

pub fn no_timer_fires_with_interrupts_off() {
    static RIVAL_RAN: AtomicBool = AtomicBool::new(false);
    RIVAL_RAN.store(false, SeqCst);
    let off = InterruptsOff::new();
    let rival = Parameters {
        priority: Priority::HIGHEST,
        affinity: CpuSet::only(cpu::id()),
    };
    sched::spawn("rival", rival, || RIVAL_RAN.store(true, SeqCst)).unwrap();
    assert!(!clock::poll(3 * time::TURN, || RIVAL_RAN.load(SeqCst)));
    drop(off);
    // We may have been moved to another CPU just now, and so be running beside it.
    while !RIVAL_RAN.load(SeqCst) {
        sched::yield_now();
    }
}

pub fn the_xchg_lock_loses_no_update() {
    count_on_every_cpu::<Xchg>();
}

pub fn the_cmpxchg_lock_loses_no_update() {
    count_on_every_cpu::<Cmpxchg>();
}

fn count_on_every_cpu<W: Word + Send + Sync + 'static>() {
    const ROUNDS: usize = 50_000;
    let counter = Arc::new(SpinLock::<usize, W>::new(Rank::Device, 0));
    let done = Arc::new(Semaphore::new(SemaphoreKind::Counting, 0).unwrap());
    for cpu in cpu::online().iter().chain(cpu::online().iter()) {
        let (counter, done) = (counter.clone(), done.clone());
        let count = move || {
            for _ in 0..ROUNDS {
                let mut count = counter.lock();
                *count = black_box(*count) + 1;
            }
            done.up().unwrap();
        };
        sched::spawn(
            "counter",
            Parameters {
                priority: Priority::NORMAL,
                affinity: CpuSet::only(cpu),
            },
            count,
        )
        .unwrap();
    }
    let threads = 2 * cpu::online().len();
    // The wakers are the kernel's threads, not ours, so without a deadline this looks like deadlock.
    (0..threads).for_each(|_| done.down(Deadline::At(abi::Instant::FAR)).unwrap());
    assert_eq!(*counter.lock(), threads * ROUNDS);
}
