//! What every lesson shares: its command line, its threads, its observers and its printing.
//!
//! A variant is a plain function. If an observer sees a property broken, it calls [`violated!`],
//! which ends the process. If the function returns, the verdict is ok. No observer knows which
//! variant it watches, so repairing an algorithm is enough to change its verdict.
//!
//! Observers go by order and counts. Under an emulator a CPU can stop for milliseconds at any
//! instruction, so the time that something took proves nothing.

pub mod allocation;
mod command;
pub mod kernel;
mod me;
mod output;
mod progress;
mod rounds;
mod section;
mod shared;
pub mod starvation;
mod threads;

pub use command::{Lesson, Size, run};
pub use me::{is_controlled, my_number, spins_so_far, widen};
pub use output::{
    conclude, needs_real_time, needs_two_cpus, not_a_proof, paragraph, tries, tries_in,
};
pub(crate) use output::{require, say, violated};
pub use progress::{Watched, progress, spin};
pub use rounds::{MILLIS, ROUNDS, delay, flat_out, repeat, repeat_fresh, tally};
pub use section::{CriticalSection, contend, contend_for};
pub use shared::{Count, Shared};
pub use threads::{cast, numbered, settle, together, until};

pub use alloc::{format, string::String, vec, vec::Vec};
pub use catalog::Property::*;
pub use runtime::sync::*;
