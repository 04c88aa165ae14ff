//! Spinlocks, one algorithm a file. The kernel and the lessons run this same code.
//!
//! | lock | a waiter spins on | overtaken at most |
//! |---|---|---|
//! | [`TestAndSet`], [`Swap`] | an atomic write to the lock | no bound |
//! | [`TestAndTestAndSet`], [`CompareAndSwap`] | a read of the lock | no bound |
//! | [`StaticBackoff`], [`DynamicBackoff`] | a delay | no bound |
//! | [`BoundedWaiting`] | its flag and the lock | n − 1 times |
//! | [`Ticket`] | a read of "now serving" | n − 1 times |
//! | [`Mcs`] | a read of its own node | n − 1 times |
//! | [`ReaderWriter`] | a read of the lock | no bound |
//!
//! Each is a [`RawLock`], and [`Lock`] pairs one with the data that it protects. None knows
//! about interrupts or threads: the type parameter `W`, a [`Relax`], says how to wait.
//!
//! ```
//! use locks::{Lock, Ticket};
//!
//! static VISITS: Lock<Ticket, u32> = Lock::new(0);
//! *VISITS.lock() += 1;
//! assert_eq!(*VISITS.lock(), 1);
//! ```
//!
//! Taking a lock is an `Acquire` and leaving it a `Release`, so each holder sees all that the
//! one before it wrote. `cargo test -p locks` has loom check that.

#![cfg_attr(not(test), no_std)]

mod atomic;
mod backoff;
mod bounded_waiting;
mod compare_and_swap;
mod lock;
mod mcs;
#[cfg(test)]
mod model;
mod reader_writer;
mod relax;
mod swap;
mod test_and_set;
mod test_and_test_and_set;
mod ticket;
mod word;

pub use backoff::{DynamicBackoff, StaticBackoff};
pub use bounded_waiting::BoundedWaiting;
pub use compare_and_swap::CompareAndSwap;
pub use lock::{Guard, Lock, RawLock};
pub use mcs::Mcs;
pub use reader_writer::{ReadGuard, ReaderWriter};
pub use relax::{Numbered, Relax, Spin};
pub use swap::Swap;
pub use test_and_set::TestAndSet;
pub use test_and_test_and_set::TestAndTestAndSet;
pub use ticket::Ticket;

/// The two values of a simple lock's word.
const FREE: u32 = 0;
const HELD: u32 = 1;
