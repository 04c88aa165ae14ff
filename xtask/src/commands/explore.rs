//! `explore`: has the guest's tool of that name search for a failing schedule.

use std::ffi::OsString;

use anyhow::Result;
use clap::{Args, value_parser};
use proberen::machine::{Machine, words};
use proberen::program::{Compiler, Program};
use proberen::status::Status;

use super::run;

#[derive(Args)]
pub struct Options {
    /// Try at most this many schedules
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    schedules: Option<u64>,
    /// Start the random choices from this number
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// A built-in name, a .c or .rs file or a static executable, then its arguments
    #[arg(trailing_var_arg = true, required = true)]
    program: Vec<OsString>,
    #[command(flatten)]
    compiler: Compiler,
    #[command(flatten)]
    machine: Machine,
}

pub fn explore(options: Options) -> Result<Status> {
    let mut tool = words("explore");
    if let Some(schedules) = options.schedules {
        tool.extend(words(&format!("--schedules {schedules}")));
    }
    if let Some(seed) = options.seed {
        tool.extend(words(&format!("--seed {seed}")));
    }
    if options.json {
        tool.extend(words("--json"));
    }
    let program = Program::resolve(&options.program, &options.compiler)?;
    Ok(run::on_console(&options.machine, program.under(tool).into_payload())?.status)
}
