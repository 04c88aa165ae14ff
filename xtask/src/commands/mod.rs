//! One file for each command.

pub mod explore;
pub mod image;
mod lint;
pub mod run;
pub mod trace;

use std::io::{self, Write};

use anyhow::Result;

use crate::cli::Command;
use crate::kit::Profile;
use crate::kit::checkout::Checkout;
use crate::status::Status;
use crate::suites;

pub fn dispatch(command: Command) -> Result<Status> {
    match command {
        Command::Run(options) => run::run(options),
        Command::Explore(options) => explore::explore(options),
        Command::Trace(options) => trace::trace(options),
        Command::Lessons => {
            write!(io::stdout(), "{}", catalog::Listing::Lessons)?;
            Ok(Status::OK)
        }
        Command::Image(options) => image::image(options),
        Command::Test { filter } => suites::test(&filter.unwrap_or_default()),
        Command::Lint => lint::lint(),
        Command::Cross { subcommand, args } => {
            let mut cargo = Checkout::open()?.cross_cargo(&subcommand, Profile::Optimised)?;
            Ok(Status::of_success(cargo.args(args).status()?.success()))
        }
    }
}
