//! What a lesson prints: what it tries, what happened, and last of all the verdict.

use super::me;
use alloc::string::String;
use catalog::Property;
use core::fmt::{Arguments, Display};
use core::panic::Location;
use runtime::sync::FutexMutex;
use runtime::{ExitCode, println, process, thread};

const COLUMNS: usize = 80;

/// Whoever gives the verdict keeps this, so that no other thread prints after it.
static FLOOR: FutexMutex<()> = FutexMutex::new(());

/// Prints a paragraph. One that begins with a space is a row of a table, and is not wrapped.
macro_rules! say {
    ($($text:tt)*) => { $crate::harness::paragraph(&alloc::format!($($text)*)) };
}

/// Gives the verdict and ends the process. Any thread may.
macro_rules! violated {
    ($property:expr, $($detail:tt)*) => {
        $crate::harness::conclude($property, format_args!($($detail)*))
    };
}

/// Like `assert!`, for a property of the algorithm that is on trial.
macro_rules! require {
    ($holds:expr, $property:expr, $($detail:tt)*) => {{
        let holds: bool = $holds;
        if !holds {
            $crate::harness::violated!($property, $($detail)*)
        }
    }};
}

pub(crate) use {require, say, violated};

pub fn paragraph(text: &str) {
    let _floor = FLOOR.lock();
    if text.starts_with([' ', '=']) {
        return println!("{text}");
    }
    let mut line = String::new();
    for word in text.split(' ') {
        if line.len() + word.len() > COLUMNS {
            println!("{}", line.trim_end_matches(' '));
            line.clear();
        }
        line.extend([word, " "]);
    }
    println!("{}", line.trim_end_matches(' '));
}

/// How each variant begins: it says what it tries, and where to read it.
#[track_caller]
pub fn tries(idea: &str) {
    let place = Location::caller();
    tries_in(idea, format_args!("{}:{}", place.file(), place.line()));
}

/// The same, for an algorithm that is in another file.
pub fn tries_in(idea: &str, source: impl Display) {
    paragraph(idea);
    say!("Read {source}\n");
}

/// For a run that sampled some schedules and saw nothing wrong in them.
pub fn not_a_proof() {
    if !me::is_controlled() {
        say!("No race showed on this run, which proves nothing: `explore` searches for one.");
    }
}

/// For a flaw that only two CPUs running at the same instant can show.
pub fn needs_two_cpus() {
    if thread::affinity().len() < 2 {
        say!("This needs two CPUs running at once. With one, the flaw cannot show.");
    }
}

/// Ends a lesson that would be meaningless with its schedule chosen for it.
pub fn needs_real_time() {
    if me::is_controlled() {
        say!("This needs the real scheduler and the real clock. Under control nothing is tried.");
        process::exit(ExitCode::SUCCESS);
    }
}

#[cold]
pub fn conclude(property: Property, detail: Arguments) -> ! {
    let _floor = FLOOR.lock();
    report_cpus();
    println!("verdict: violated {property}: {detail}");
    process::exit(ExitCode::FAILURE)
}

pub fn all_is_well() -> ExitCode {
    report_cpus();
    println!("verdict: ok");
    ExitCode::SUCCESS
}

fn report_cpus() {
    let used = me::cpus_used();
    if !used.is_empty() {
        let all = runtime::system::describe().cpus;
        println!("The threads ran on {} of {all} CPUs: {used}", used.len());
    }
}
