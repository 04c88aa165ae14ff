//! The lessons that turn interrupts off, which ring 3 may not do.
//!
//! Each call is one short trial on kernel threads of its own. The lessons `irq` and `sleeplock`
//! repeat it, add up the findings and give the verdict. However wrong the algorithm on trial, its
//! threads are all gone afterwards.

#![forbid(unsafe_code)]

mod irq;
mod sleeplock;
mod trial;

use crate::sched::{self, Parameters};
use crate::sync::Channel;
use abi::lessons::{Experiment, Findings, MAX_SECTION_MICROS};
use abi::{CpuSet, Deadline, Error, Instant, Priority, Result};
use alloc::sync::Arc;
use core::sync::atomic::{AtomicBool, Ordering::SeqCst};
use core::time::Duration;
use trial::Trial;

/// One trial at a time, so that no program can fill the kernel with them.
static IS_RUNNING: AtomicBool = AtomicBool::new(false);

/// Sleeps until the trial is over. Fails with `Busy` while another is under way.
pub fn run(experiment: Experiment, section_micros: u64) -> Result<Findings> {
    if section_micros > MAX_SECTION_MICROS {
        return Err(Error::Invalid);
    }
    let (trial, finished) = (Arc::new(Trial::new()?), Arc::new(Channel::new(1)?));
    if IS_RUNNING.swap(true, SeqCst) {
        return Err(Error::Busy);
    }
    // The caller may be killed at any moment, so another thread sees the trial through.
    let (theirs, tell_caller) = (trial.clone(), finished.clone());
    let referee = move || {
        let outcome = conduct(&theirs, experiment, Duration::from_micros(section_micros));
        theirs.clear_up();
        IS_RUNNING.store(false, SeqCst);
        let sent = tell_caller.send(outcome.is_ok().into(), Deadline::NOW);
        sent.expect("there is room for one message");
    };
    let anywhere = Parameters {
        priority: Priority::NORMAL,
        affinity: CpuSet::ALL,
    };
    sched::spawn("referee", anywhere, referee).inspect_err(|_| IS_RUNNING.store(false, SeqCst))?;
    // With no deadline at all, a process that waits here would be taken for deadlocked.
    match finished.receive(Deadline::At(Instant::FAR))? {
        0 => Err(Error::OutOfMemory),
        _ => Ok(trial.findings()),
    }
}

fn conduct(trial: &Arc<Trial>, experiment: Experiment, section: Duration) -> Result {
    match experiment {
        Experiment::InterruptsOffOnOneCpu => irq::one_cpu(trial),
        Experiment::InterruptsOffOnAllCpus => irq::smp(trial),
        Experiment::Latency => irq::latency(trial, section),
        Experiment::UniprocessorLock => sleeplock::uniprocessor(trial),
        Experiment::GuardedLock => sleeplock::guarded(trial),
        Experiment::EnableBeforeQueue => sleeplock::enable_before_queue(trial),
        Experiment::EnableBeforeSleep => sleeplock::enable_before_sleep(trial),
    }
}
