//! What a program stands on in ring 3: enough of `std` that a lesson reads like ordinary Rust.
//!
//! ```ignore
//! runtime::main!(main);
//!
//! fn main() -> ExitCode {
//!     let total = Mutex::new(0);
//!     thread::scope(|scope| {
//!         scope.spawn(|| *total.lock() += 1);
//!         scope.spawn(|| *total.lock() += 2);
//!     });
//!     println!("{}", total.lock());
//!     ExitCode::SUCCESS
//! }
//! ```
//!
//! A plain method such as `lock` panics where the kernel refuses, as only a bug would cause that.
//! Its `_until` twin takes a deadline and returns the error.

#![no_std]

extern crate alloc;

pub mod call;
pub mod control;
pub mod env;
mod heap;
pub mod io;
pub mod memory;
pub mod process;
mod start;
pub mod sync;
pub mod system;
pub mod thread;
pub mod time;
pub mod trace;

pub use abi::{self, Cpu, CpuSet, Deadline, Error, Pid, Priority, Result, Tid};
pub use process::ExitCode;
pub use system::is_controlled;
