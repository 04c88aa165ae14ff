//! Deadlock, as plain functions of who holds what. No threads and no hardware in here.
//!
//! A [`State`] says what is available, and what each process holds and wants. Avoidance and
//! detection are one algorithm, [`State::reduce`], asked two questions:
//!
//! | `wants` means | processes left over are | see |
//! |---|---|---|
//! | all that it may still ask for | a sign of an unsafe state | [`State::banker`] |
//! | what it is waiting for now | deadlocked | [`State::deadlocked`] |
//!
//! [`cheapest_victim`] picks who pays for a deadlock. [`LockOrder`] warns of one in advance.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

mod banker;
mod cycle;
mod lock_order;
mod reduce;
mod state;
mod victim;

pub use banker::Answer;
pub use cycle::Edge;
pub use lock_order::{LockOrder, Taking};
pub use reduce::{Reduction, Step};
pub use state::{Process, State, add, fits, subtract};
pub use victim::{Cost, cheapest_victim};
