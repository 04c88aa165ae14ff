//! Reads a resource-allocation table as people type or paste it, and works it step by step.
//!
//! Text becomes rows of numbers under headings (`rows`), rows are cut into blocks of one number
//! for each kind of resource (`blocks`), and blocks are checked against each other (`sheet`).
//! Whatever could be read in two ways is refused, with its line.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

mod blocks;
mod rows;
mod sheet;
mod working;

use alloc::string::String;
use core::fmt;

pub use sheet::{Sheet, Wants};
pub use working::Counts;

pub const MAX_BYTES: usize = 64 << 10;
pub const MAX_PROCESSES: usize = 100;
pub const MAX_KINDS: usize = 26;
pub const MAX_COUNT: u32 = 1_000_000;

/// A table to show to somebody who asks what one looks like.
pub const EXAMPLE: &str = "      Allocation  Need   Available
      A B C       A B C  A B C
P0    0 1 0       7 4 3  2 3 0
P1    3 0 2       0 2 0
P2    3 0 2       6 0 0
P3    2 1 1       0 1 1
P4    0 0 2       4 3 1
";

/// Why a table was refused.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    /// Counted from 1.
    pub line: usize,
    pub message: String,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "line {}: {}", self.line, self.message)
    }
}

macro_rules! refuse {
    ($line:expr, $($message:tt)*) => {
        return Err($crate::Error { line: $line, message: alloc::format!($($message)*) })
    };
}
use refuse;
