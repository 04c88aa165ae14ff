//! The `proberen` command, which in a checkout is `cargo xtask`.
//!
//! [`setup`] finds or fetches the tools, [`kit`] gets the kernel and its programs, [`program`]
//! prepares the user's, and [`machine`] boots them under QEMU. [`commands`] put these together.

mod bench;
mod cleanup;
mod cli;
mod commands;
mod debugger;
mod files;
mod kit;
mod machine;
mod parallel;
mod program;
mod progress;
mod setup;
mod status;
mod suites;
mod timeline;

use std::process::ExitCode;

use crate::status::Status;

fn main() -> ExitCode {
    let command = cli::parse();
    let outcome = cleanup::watch_signals().and_then(|()| commands::dispatch(command));
    let status = outcome.unwrap_or_else(|error| {
        let status = Status::of_error(&error);
        if status != Status::BROKEN_PIPE {
            progress::say(format_args!("error: {error:#}"));
        }
        status
    });
    ExitCode::from(status.0)
}
