//! One file for each command.

pub mod dist;
pub mod explore;
pub mod gdb;
pub mod image;
mod lint;
pub mod run;
pub mod stress;
pub mod trace;

use std::io::{self, Write};

use anyhow::Result;

use crate::cli::{self, Command};
use crate::kit::Profile;
use crate::kit::checkout::Checkout;
use crate::status::Status;
use crate::{bench, suites};

pub fn dispatch(command: Command) -> Result<Status> {
    match command {
        Command::Run(options) => run::run(options),
        Command::Explore(options) => explore::explore(options),
        Command::Gdb(options) => gdb::gdb(options),
        Command::Trace(options) => trace::trace(options),
        Command::Lessons => {
            write!(io::stdout(), "{}", catalog::Listing::Lessons)?;
            Ok(Status::OK)
        }
        Command::Image(options) => image::image(options),
        Command::Stress(options) => stress::stress(options),
        Command::Bench(options) => bench::bench(options),
        Command::Completions { shell } => {
            io::stdout().write_all(&cli::completions(shell))?;
            Ok(Status::OK)
        }
        Command::Test(options) => suites::test(options),
        Command::Dist(options) => dist::dist(options),
        Command::Lint => lint::lint(),
        Command::Cross { subcommand, args } => {
            let mut cargo = Checkout::open()?.cross_cargo(&subcommand, Profile::Optimised)?;
            Ok(Status::of_success(cargo.args(args).status()?.success()))
        }
    }
}
