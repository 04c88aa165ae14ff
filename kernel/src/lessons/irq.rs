//! Turning interrupts off as a lock.
//!
//! With no interrupt there is no switch to another thread, so on one CPU it works. It says
//! nothing to the other CPUs, and for as long as it lasts the timer goes unheard.

use super::trial::{Placing, Trial};
use crate::arch::{InterruptsOff, clock, cpu};
use crate::sched::time;
use abi::{Deadline, Instant, Priority, Result};
use alloc::sync::Arc;
use core::sync::atomic::{AtomicU64, Ordering::SeqCst};
use core::time::Duration;

/// Together longer than a time slice, so with interrupts on one of them would be cut short.
const SECTIONS: u32 = 10;
const SECTION: Duration = Duration::from_micros(500);
const SLEEP: Duration = Duration::from_millis(1);

pub fn one_cpu(trial: &Arc<Trial>) -> Result {
    trial.race(Placing::OneCpu, take_turns)
}

pub fn smp(trial: &Arc<Trial>) -> Result {
    trial.race(Placing::AllCpus, take_turns)
}

fn take_turns(trial: &Trial, _me: usize) {
    for _ in 0..SECTIONS {
        let off = InterruptsOff::new();
        trial.critical_section(|| work_until(clock::now() + SECTION));
        drop(off);
    }
}

/// An urgent thread's sleep ends while another on its CPU has `section` still to go.
pub fn latency(trial: &Arc<Trial>, section: Duration) -> Result {
    let cpu = cpu::id();
    let due = Arc::new(AtomicU64::new(0));
    let sleepers_due = due.clone();
    trial.spawn(cpu, Priority::HIGHEST, move |trial| {
        let due = clock::now() + SLEEP;
        sleepers_due.store(due.0, SeqCst);
        let _nobody_kills_kernel_threads = time::sleep_until(Deadline::At(due));
        let late = clock::now() - due;
        // It counts only if the other thread had got to its section by now.
        if trial.findings().entries > 0 {
            trial
                .critical_section(|| trial.note(|found| found.late_nanos = late.as_nanos() as u64));
        }
    })?;
    trial.spawn(cpu, Priority::NORMAL, move |trial| {
        let off = InterruptsOff::new();
        trial.critical_section(|| work_until(Instant(due.load(SeqCst)) + section));
        drop(off);
    })?;
    trial.watch();
    Ok(())
}

fn work_until(end: Instant) {
    while clock::now() < end {
        core::hint::spin_loop();
    }
}
