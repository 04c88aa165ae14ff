//! The command line.

use std::ffi::OsString;

use clap::{Parser, Subcommand};

use crate::commands::{explore, image, run, trace};

/// Runs threaded programs on Proberen, a kernel for teaching synchronization.
///
/// PROGRAM is a built-in name, a .c or .rs file, or a static x86-64 Linux executable.
/// Options come before PROGRAM; all that follows it is the program's.
#[derive(Parser)]
#[command(name = "proberen", version)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Boot and run a program; with none, run two lessons and then a shell
    Run(run::Options),
    /// Search for a schedule on which a program fails
    Explore(explore::Options),
    /// Run a program, and write a timeline of its threads, locks and CPUs
    Trace(trace::Options),
    /// List the lessons and their variants
    Lessons,
    /// Write disk images that boot a PC
    Image(image::Options),
    /// Run the tests
    Test {
        /// Part of a test's name, a suite's name, or SUITE/PART
        filter: Option<String>,
    },
    /// Check formatting and run clippy, on the host and bare-metal crates
    Lint,
    /// Run cargo for bare metal, as in `cross check -p kernel`
    Cross {
        /// build, check, clippy or doc
        subcommand: String,
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        args: Vec<OsString>,
    },
}
