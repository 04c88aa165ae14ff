//! A process's numbers for its open files.

use super::console::{self, Console};
use super::inode::Inode;
use super::{Open, OpenFlags, key, lock_calls, pipes};
use crate::arch::{Rank, SpinLock};
use crate::arguments::Argument;
use crate::linux::missing;
use crate::linux::signals::restartable;
use crate::memory::{UserPtr, heap};
use crate::process::Task;
use crate::sync::Pipe;
use abi::limits::MAX_DESCRIPTORS;
use abi::{Error, Result};
use alloc::collections::BTreeMap;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::sync::atomic::Ordering::Relaxed;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Descriptor(pub i32);

impl Argument for Descriptor {
    fn decode(register: u64) -> Result<Self> {
        Ok(Self(register as i32))
    }
}

impl Argument for OpenFlags {
    fn decode(register: u64) -> Result<Self> {
        Ok(Self::from_bits_truncate(register as u32))
    }
}

#[derive(Clone)]
struct Slot {
    open: Arc<Open>,
    closes_on_exec: bool,
}

pub struct Descriptors(SpinLock<BTreeMap<Descriptor, Slot>>);

impl Descriptors {
    /// Standard input, output and error.
    pub fn standard() -> Self {
        let slots = Console::streams().map(|open| Slot {
            open,
            closes_on_exec: false,
        });
        let numbered = (0..).map(Descriptor).zip(slots);
        Self(SpinLock::new(Rank::Handles, numbered.collect()))
    }

    pub(super) fn copy(&self, task: &Task) -> Result<Self> {
        heap::check_room(task.process.claimant)?;
        task.uses(key::of_descriptor(task.group().id, None), false);
        Ok(Self(SpinLock::new(Rank::Handles, self.0.lock().clone())))
    }

    /// Empties the slots that are `chosen`, by whether they close on `execve`.
    pub(super) fn take(&self, chosen: impl Fn(bool) -> bool) -> Vec<Arc<Open>> {
        let mut slots = self.0.lock();
        let taken = slots.extract_if(.., |_, slot| chosen(slot.closes_on_exec));
        taken.map(|(_, slot)| slot.open).collect()
    }

    pub(super) fn any(&self, test: impl Fn(&Open) -> bool) -> bool {
        self.0.lock().values().any(|slot| test(&slot.open))
    }
}

impl Descriptor {
    /// `AT_FDCWD`.
    pub const WORKING_FOLDER: Self = Self(-100);

    pub fn open(self, task: &Task) -> Result<Arc<Open>> {
        let open = self.with_slot(task, |slot| slot.open.clone());
        // Nearly every program prints, and hardly any closes the console under another thread.
        if task.process.control.is_some()
            && !(open.as_ref()).is_ok_and(|open| open.node_as::<Console>().is_some())
        {
            task.uses(key::of_descriptor(task.group().id, Some(self)), false);
        }
        open
    }

    /// Tells the explorer that this number now stands for something else, or for nothing.
    fn note_change(self, task: &Task) {
        task.uses(key::of_descriptor(task.group().id, None), true);
        task.uses(key::of_descriptor(task.group().id, Some(self)), true);
    }

    fn with_slot<R>(self, task: &Task, work: impl FnOnce(&mut Slot) -> R) -> Result<R> {
        let mut slots = task.group().files.descriptors.0.lock();
        slots.get_mut(&self).map(work).ok_or(Error::BadHandle)
    }

    fn is_in_range(self) -> bool {
        (0..MAX_DESCRIPTORS as i32).contains(&self.0)
    }
}

/// For a call that must not make a file, or wait for one, that it then cannot open.
pub(super) fn check_one_is_free(task: &Task) -> Result {
    let taken = task.group().files.descriptors.0.lock().len();
    (taken < MAX_DESCRIPTORS)
        .then_some(())
        .ok_or(Error::TooManyHandles)
}

/// Gives `open` the first free number.
pub fn add(task: &Task, open: &Arc<Open>, flags: OpenFlags) -> Result<u64> {
    add_from(task, open, flags, Descriptor(0))
}

fn add_from(task: &Task, open: &Arc<Open>, flags: OpenFlags, mut free: Descriptor) -> Result<u64> {
    heap::check_room(task.process.claimant)?;
    let mut slots = task.group().files.descriptors.0.lock();
    // Usually there is no gap, and then no need to search for one.
    let end = slots.last_key_value().map_or(0, |(last, _)| last.0 + 1);
    if end as usize == slots.len() {
        free.0 = free.0.max(end);
    }
    for (&taken, _) in slots.range(free..) {
        if taken != free {
            break;
        }
        free.0 += 1;
    }
    if !free.is_in_range() {
        return Err(Error::TooManyHandles);
    }
    slots.insert(free, slot(open, flags));
    drop(slots);
    free.note_change(task);
    Ok(free.0 as u64)
}

fn slot(open: &Arc<Open>, flags: OpenFlags) -> Slot {
    Slot {
        open: open.clone(),
        closes_on_exec: flags.contains(OpenFlags::CLOSE_ON_EXEC),
    }
}

pub fn close(task: &mut Task, descriptor: Descriptor) -> Result {
    let closed = task.group().files.descriptors.0.lock().remove(&descriptor);
    descriptor.note_change(task);
    let open = closed.ok_or(Error::BadHandle)?.open;
    task.group().files.let_go(task, open);
    Ok(())
}

pub fn duplicate(task: &mut Task, old: Descriptor) -> Result<u64> {
    add(task, &old.open(task)?, OpenFlags::empty())
}

pub fn duplicate_as(task: &mut Task, old: Descriptor, new: Descriptor) -> Result<u64> {
    match old == new {
        true => old.open(task).map(|_| new.0 as u64),
        false => duplicate_with(task, old, new, OpenFlags::empty()),
    }
}

pub fn duplicate_with(
    task: &mut Task,
    old: Descriptor,
    new: Descriptor,
    flags: OpenFlags,
) -> Result<u64> {
    if old == new {
        return Err(Error::Invalid);
    } else if !new.is_in_range() {
        return Err(Error::BadHandle);
    }
    heap::check_room(task.process.claimant)?;
    let slot = slot(&old.open(task)?, flags);
    let closed = task.group().files.descriptors.0.lock().insert(new, slot);
    new.note_change(task);
    if let Some(closed) = closed {
        task.group().files.let_go(task, closed.open);
    }
    Ok(new.0 as u64)
}

/// `fcntl`.
pub fn control(task: &mut Task, descriptor: Descriptor, command: i32, value: u64) -> Result<u64> {
    const DUPLICATE: i32 = 0;
    const GET_CLOSE_ON_EXEC: i32 = 1;
    const SET_CLOSE_ON_EXEC: i32 = 2;
    const GET_FLAGS: i32 = 3;
    const SET_FLAGS: i32 = 4;
    const TEST_LOCK: i32 = 5;
    const TRY_LOCK: i32 = 6;
    const LOCK: i32 = 7;
    const DUPLICATE_CLOSE_ON_EXEC: i32 = 1030;
    const GET_PIPE_SIZE: i32 = 1032;
    let (open, lowest) = (descriptor.open(task)?, Descriptor(value as i32));
    match command {
        DUPLICATE | DUPLICATE_CLOSE_ON_EXEC if !lowest.is_in_range() => Err(Error::Invalid),
        DUPLICATE => add_from(task, &open, OpenFlags::empty(), lowest),
        DUPLICATE_CLOSE_ON_EXEC => add_from(task, &open, OpenFlags::CLOSE_ON_EXEC, lowest),
        GET_CLOSE_ON_EXEC => descriptor.with_slot(task, |slot| slot.closes_on_exec.into()),
        SET_CLOSE_ON_EXEC => descriptor
            .with_slot(task, |slot| slot.closes_on_exec = value & 1 != 0)
            .map(|()| 0),
        GET_FLAGS => Ok(open.flags().bits().into()),
        SET_FLAGS => {
            open.node.is_used(task, true);
            open.set_flags(OpenFlags::decode(value)?);
            Ok(0)
        }
        TEST_LOCK => lock_calls::test(task, &open, UserPtr::new(value)).map(|()| 0),
        TRY_LOCK | LOCK => restartable(task, |task| {
            lock_calls::set(task, descriptor, UserPtr::new(value), command == LOCK).map(|()| 0)
        }),
        GET_PIPE_SIZE => (open.node_as::<pipes::End>())
            .map(|_| Pipe::CAPACITY as u64)
            .ok_or(Error::BadHandle),
        _ => missing::option(task, "fcntl", command, Error::Invalid),
    }
}

/// `ioctl`.
pub fn control_device(task: &mut Task, descriptor: Descriptor, request: i32, at: u64) -> Result {
    const COUNT_UNREAD: i32 = 0x541b;
    const SET_NON_BLOCKING: i32 = 0x5421;
    const SET_CLOSE_ON_EXEC: i32 = 0x5451;
    let (open, word) = (descriptor.open(task)?, UserPtr::<u32>::new(at));
    if let Some(&stream) = open.node_as::<Console>() {
        return console::control(task, stream, request, at);
    }
    match request {
        COUNT_UNREAD => {
            open.node.is_used(task, false);
            let file = open.node_as::<Inode>().and_then(Inode::regular);
            let in_file = file.map(|it| it.length().saturating_sub(open.position.load(Relaxed)));
            let in_pipe = open
                .node_as::<pipes::End>()
                .map(|it| it.unread_bytes() as u64);
            let count = in_file.or(in_pipe).ok_or(Error::NotATerminal)?;
            task.space().write(word, count as u32)
        }
        SET_NON_BLOCKING => {
            open.node.is_used(task, true);
            let mut flags = open.flags();
            flags.set(OpenFlags::NON_BLOCKING, task.space().read(word)? != 0);
            open.set_flags(flags);
            Ok(())
        }
        SET_CLOSE_ON_EXEC => descriptor.with_slot(task, |slot| slot.closes_on_exec = true),
        _ => Err(Error::NotATerminal),
    }
}
