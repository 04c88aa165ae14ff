//! `stress`: hammers a kernel that is checking itself, or fuzzes its system calls.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use anyhow::Result;
use clap::{Args, value_parser};
use proberen::machine::{Machine, Payload, words};
use proberen::progress;
use proberen::status::Status;

use super::run;

/// A run that goes on this much longer than it should has hung.
const GRACE: Duration = Duration::from_secs(120);
/// Far fewer than even a busy emulator makes.
const CALLS_A_SECOND: u64 = 200;

#[derive(Args)]
pub struct Options {
    /// How long to go on
    #[arg(long, value_name = "N", default_value_t = 60)]
    #[arg(value_parser = value_parser!(u64).range(1..=10_000_000))]
    seconds: u64,
    /// Make this many random system calls instead
    #[arg(long, value_name = "CALLS", conflicts_with = "seconds")]
    #[arg(value_parser = value_parser!(u64).range(1..=10_000_000_000))]
    fuzz: Option<u64>,
    /// Start the random choices from this number [default: a new one]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[command(flatten)]
    machine: Machine,
}

pub fn stress(mut options: Options) -> Result<Status> {
    let seed = options
        .seed
        .unwrap_or_else(|| RandomState::new().hash_one(()) % 1_000_000);
    progress::say(format_args!(
        "the choices of this run follow from --seed {seed}"
    ));
    let (line, seconds) = match options.fuzz {
        Some(calls) => (format!("tests fuzz {calls} {seed}"), calls / CALLS_A_SECOND),
        None => (
            format!("tests stress {} {seed}", options.seconds),
            options.seconds,
        ),
    };
    options
        .machine
        .timeout
        .get_or_insert(Duration::from_secs(seconds) + GRACE);
    let payload = Payload {
        commands: vec![words(&line)],
        ..Payload::default()
    };
    Ok(run::on_console(&options.machine, payload)?.status)
}
