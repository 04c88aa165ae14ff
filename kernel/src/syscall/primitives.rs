//! The kernel's primitives, by handle.

use crate::memory::{UserPtr, heap};
use crate::process::{Handle, Task};
use crate::sched;
use crate::sync::{Barrier, Channel, Condvar, Monitor, Mutex, Primitive, RwLock, Semaphore};
use abi::options::{MonitorRule, Protocol, RwPolicy, SemaphoreKind};
use abi::records::{LockRecord, Name};
use abi::{Deadline, Error, Result};
use alloc::sync::Arc;

pub fn open(task: &Task, primitive: impl Primitive) -> Result<Handle> {
    heap::check_room(task.process.claimant)?;
    task.process.handles.open(primitive)
}

#[inline]
pub fn get<P: Primitive>(task: &Task, handle: Handle) -> Result<Arc<P>> {
    task.process.handles.get(handle)
}

/// For a lock that the caller is about to wait for. One that gives up in time cannot deadlock.
#[inline]
fn get_in_order<P: Primitive>(task: &Task, handle: Handle, deadline: Deadline) -> Result<Arc<P>> {
    let lock = get::<P>(task, handle)?;
    if deadline == Deadline::Never {
        task.process.lock_order.taking(&*lock);
    }
    Ok(lock)
}

pub fn close(task: &mut Task, handle: Handle) -> Result {
    task.process
        .lock_order
        .closed(&*task.process.handles.close(handle)?);
    Ok(())
}

pub fn name(task: &mut Task, handle: Handle, text: UserPtr<u8>, length: usize) -> Result {
    let mut bytes = [0; size_of::<Name>()];
    let bytes = &mut bytes[..length.min(size_of::<Name>())];
    task.space().read_bytes(text, bytes)?;
    for queue in task.process.handles.any(handle)?.queues() {
        queue.relabel(|label| label.name = Name::new(&bytes));
    }
    Ok(())
}

pub fn describe(task: &mut Task, handle: Handle, to: UserPtr<LockRecord>) -> Result {
    let primitive = task.process.handles.any(handle)?;
    let record = sched::lock().lock_record(primitive.queues()[0].id());
    task.space().write(to, record)
}

pub fn semaphore_create(task: &mut Task, kind: SemaphoreKind, permits: u64) -> Result<Handle> {
    open(
        task,
        Semaphore::new(kind, permits.try_into().or(Err(Error::Overflow))?)?,
    )
}

pub fn semaphore_down(task: &mut Task, semaphore: Handle, deadline: Deadline) -> Result {
    get::<Semaphore>(task, semaphore)?.down(deadline)
}

pub fn semaphore_up(task: &mut Task, semaphore: Handle) -> Result {
    get::<Semaphore>(task, semaphore)?.up()
}

pub fn mutex_create(task: &mut Task, protocol: Protocol) -> Result<Handle> {
    open(task, Mutex::new(protocol)?)
}

pub fn mutex_lock(task: &mut Task, mutex: Handle, deadline: Deadline) -> Result {
    get_in_order::<Mutex>(task, mutex, deadline)?.lock(deadline)
}

pub fn mutex_unlock(task: &mut Task, mutex: Handle) -> Result {
    get::<Mutex>(task, mutex)?.unlock()
}

pub fn condvar_create(task: &mut Task) -> Result<Handle> {
    open(task, Condvar::new()?)
}

pub fn condvar_wait(
    task: &mut Task,
    condvar: Handle,
    mutex: Handle,
    rank: u32,
    deadline: Deadline,
) -> Result {
    get::<Condvar>(task, condvar)?.wait(&*get(task, mutex)?, rank, deadline)
}

pub fn condvar_signal(task: &mut Task, condvar: Handle) -> Result<bool> {
    Ok(get::<Condvar>(task, condvar)?.signal())
}

pub fn condvar_broadcast(task: &mut Task, condvar: Handle) -> Result<usize> {
    Ok(get::<Condvar>(task, condvar)?.broadcast())
}

pub fn monitor_create(task: &mut Task, rule: MonitorRule, conditions: usize) -> Result<Handle> {
    open(task, Monitor::new(rule, conditions)?)
}

pub fn monitor_enter(task: &mut Task, monitor: Handle, deadline: Deadline) -> Result {
    get_in_order::<Monitor>(task, monitor, deadline)?.enter(deadline)
}

pub fn monitor_leave(task: &mut Task, monitor: Handle) -> Result {
    get::<Monitor>(task, monitor)?.leave()
}

pub fn monitor_wait(
    task: &mut Task,
    monitor: Handle,
    condition: usize,
    rank: u32,
    deadline: Deadline,
) -> Result {
    get::<Monitor>(task, monitor)?.wait(condition, rank, deadline)
}

pub fn monitor_signal(task: &mut Task, monitor: Handle, condition: usize) -> Result {
    get::<Monitor>(task, monitor)?.signal(condition)
}

pub fn monitor_broadcast(task: &mut Task, monitor: Handle, condition: usize) -> Result {
    get::<Monitor>(task, monitor)?.broadcast(condition)
}

pub fn rwlock_create(task: &mut Task, policy: RwPolicy) -> Result<Handle> {
    open(task, RwLock::new(policy)?)
}

pub fn rwlock_read(task: &mut Task, lock: Handle, deadline: Deadline) -> Result {
    // Each reader inside takes a little of the kernel's heap.
    heap::check_room(task.process.claimant)?;
    get_in_order::<RwLock>(task, lock, deadline)?.read(deadline)
}

pub fn rwlock_write(task: &mut Task, lock: Handle, deadline: Deadline) -> Result {
    get_in_order::<RwLock>(task, lock, deadline)?.write(deadline)
}

pub fn rwlock_unlock(task: &mut Task, lock: Handle) -> Result {
    get::<RwLock>(task, lock)?.unlock()
}

pub fn barrier_create(task: &mut Task, parties: u32) -> Result<Handle> {
    open(task, Barrier::new(parties)?)
}

pub fn barrier_wait(task: &mut Task, barrier: Handle, deadline: Deadline) -> Result<bool> {
    get::<Barrier>(task, barrier)?.wait(deadline)
}

pub fn channel_create(task: &mut Task, capacity: usize) -> Result<Handle> {
    open(task, Channel::new(capacity)?)
}

pub fn channel_send(task: &mut Task, channel: Handle, message: u64, deadline: Deadline) -> Result {
    get::<Channel>(task, channel)?.send(message, deadline)
}

pub fn channel_receive(
    task: &mut Task,
    channel: Handle,
    to: UserPtr<u64>,
    deadline: Deadline,
) -> Result {
    let channel = get::<Channel>(task, channel)?;
    task.space()
        .check_writable(UserPtr::new(to.address()), size_of::<u64>())?;
    task.space().write(to, channel.receive(deadline)?)
}

pub fn channel_close(task: &mut Task, channel: Handle) -> Result {
    get::<Channel>(task, channel).map(|channel| channel.close())
}
