//! Running and judging the trials of `kernel/src/lessons`.

use super::{me, needs_real_time, require, say, until};
use catalog::Property::{Deadlock, MutualExclusion};
use runtime::abi::lessons::{Experiment, Findings};
use runtime::{CpuSet, Error, system};

pub fn one_trial(experiment: Experiment, section_micros: u64) -> Findings {
    needs_real_time();
    let mut outcome = Err(Error::Busy);
    until(|| {
        outcome = system::kernel_lesson(experiment, section_micros);
        outcome != Err(Error::Busy)
    });
    let found = outcome.expect("the kernel cannot start the trial");
    me::note_cpus(CpuSet(found.cpus));
    let Findings {
        entries, overlaps, ..
    } = found;
    require!(
        overlaps == 0,
        MutualExclusion,
        "{overlaps} of {entries} entries found another thread inside"
    );
    found
}

pub fn trials(experiment: Experiment, count: usize) {
    let (mut entries, mut sleeps) = (0, 0);
    for trial in 1..=count {
        let found = one_trial(experiment, 0);
        for thread in (0..found.threads).filter(|thread| found.stuck >> thread & 1 != 0) {
            say!("In trial {trial}, P{thread} is asleep and nobody is left to wake it.");
        }
        let lock = if found.is_busy != 0 {
            "busy, with nobody inside"
        } else {
            "free"
        };
        require!(
            found.stuck == 0,
            Deadlock,
            "a wake-up was lost, and the lock is {lock}"
        );
        (entries, sleeps) = (entries + found.entries, sleeps + found.sleeps);
    }
    say!("Kernel threads entered {entries} times, always alone.");
    if sleeps > 0 {
        say!("{sleeps} times one slept on the way in, and each time it was woken.");
    }
    say!("No race showed on this run, which proves nothing.");
}
