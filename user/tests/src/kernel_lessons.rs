//! The lessons that run in the kernel leave it as they found it.

use crate::support::{start_scene, until};
use abi::Error::{Busy, Invalid};
use abi::lessons::{Experiment, MAX_SECTION_MICROS};
use runtime::{Pid, system};

pub const TESTS: &[crate::Test] = crate::named![
    killing_the_caller_leaves_no_trial_behind,
    interrupts_cannot_be_kept_off_for_long,
];

pub const SCENES: &[crate::Test] = crate::named![trials_without_end];

fn killing_the_caller_leaves_no_trial_behind() {
    let in_trials = || {
        let threads = system::threads(Pid::ANY).unwrap();
        let names = threads.iter().map(|thread| thread.name.as_str());
        names
            .filter(|&name| name == "referee" || name.starts_with("lesson "))
            .count()
    };
    for _ in 0..5 {
        let callers = [(); 2].map(|()| start_scene("kernel_lessons::trials_without_end"));
        until(|| in_trials() > 1);
        drop(callers);
        until(|| in_trials() == 0);
        assert_eq!(
            system::kernel_lesson(Experiment::GuardedLock, 0).map(|found| found.stuck),
            Ok(0)
        );
    }
}

fn trials_without_end() {
    for &experiment in Experiment::ALL.iter().rev().cycle() {
        until(|| system::kernel_lesson(experiment, 0) != Err(Busy));
    }
}

fn interrupts_cannot_be_kept_off_for_long() {
    assert_eq!(
        system::kernel_lesson(Experiment::Latency, MAX_SECTION_MICROS + 1),
        Err(Invalid)
    );
}
