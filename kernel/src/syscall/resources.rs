//! Counted resources, by handle.

use super::primitives::{get, open};
use super::processes::hand_over;
use crate::memory::{UserPtr, heap};
use crate::process::{Handle, Task};
use crate::sync::Resources;
use abi::resources::{Amounts, ClientRecord, Strategy};
use abi::{Deadline, Result};

pub fn create(task: &mut Task, strategy: Strategy, totals: UserPtr<Amounts>) -> Result<Handle> {
    open(task, Resources::new(strategy, task.space().read(totals)?)?)
}

pub fn claim(task: &mut Task, set: Handle, claim: UserPtr<Amounts>) -> Result {
    // Each client takes a little of the kernel's heap.
    heap::check_room(task.process.claimant)?;
    get::<Resources>(task, set)?.claim(task.space().read(claim)?)
}

pub fn request(
    task: &mut Task,
    set: Handle,
    amounts: UserPtr<Amounts>,
    deadline: Deadline,
) -> Result {
    heap::check_room(task.process.claimant)?;
    get::<Resources>(task, set)?.request(task.space().read(amounts)?, deadline)
}

pub fn release(task: &mut Task, set: Handle, amounts: UserPtr<Amounts>) -> Result {
    get::<Resources>(task, set)?.release(task.space().read(amounts)?)
}

pub fn describe(
    task: &mut Task,
    set: Handle,
    to: UserPtr<ClientRecord>,
    room: usize,
) -> Result<usize> {
    hand_over(task, &get::<Resources>(task, set)?.describe(), to, room)
}
