//! The `proberen` command, which in a checkout is `cargo xtask`. Each of the [`commands`] puts
//! parts of the library together.

mod bench;
mod cli;
mod commands;

use std::process::ExitCode;

fn main() -> ExitCode {
    let command = cli::parse();
    proberen::status::conclude(|| cli::dispatch(command))
}
