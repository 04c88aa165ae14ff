//! Runs each lesson's first variant, and leaves a summary.

use crate::job;
use alloc::vec::Vec;
use runtime::{ExitCode, println};

pub fn run(arguments: &[&[u8]]) -> ExitCode {
    if !arguments.is_empty() {
        return crate::refuse("usage: tour");
    }
    let visit = |lesson: &'static catalog::Lesson| {
        println!("\n$ {} {}", lesson.name, lesson.variants[0].name);
        (lesson, job::run(&[lesson.name]))
    };
    let outcomes: Vec<_> = catalog::lessons().map(visit).collect();

    println!("\nThe tour, on {} CPUs:", runtime::system::describe().cpus);
    let mut surprises = 0;
    for (lesson, status) in &outcomes {
        let variant = &lesson.variants[0];
        let (outcome, is_surprise) = match (*status, variant.violates) {
            (ExitCode::SUCCESS, None) => ("ok", false),
            (ExitCode::SUCCESS, Some(_)) => ("its fault did not show this time", false),
            (ExitCode::FAILURE, Some(_)) => ("went wrong, as it is meant to", false),
            _ => ("FAILED", true),
        };
        surprises += usize::from(is_surprise);
        println!("  {:<13} {:<14} {outcome}", lesson.name, variant.name);
    }
    println!("{} lessons, {surprises} failed", outcomes.len());
    if surprises == 0 {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    }
}
