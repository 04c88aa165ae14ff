//! A process's numbers for its open files.

use super::console::Console;
use super::{Open, OpenFlags};
use crate::arch::{Rank, SpinLock};
use crate::arguments::Argument;
use crate::linux::missing;
use crate::memory::heap;
use crate::process::Task;
use abi::limits::MAX_DESCRIPTORS;
use abi::{Error, Result};
use alloc::collections::BTreeMap;
use alloc::sync::Arc;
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
}

impl Descriptor {
    pub fn open(self, task: &Task) -> Result<Arc<Open>> {
        self.with_slot(task, |slot| slot.open.clone())
    }

    fn with_slot<R>(self, task: &Task, work: impl FnOnce(&mut Slot) -> R) -> Result<R> {
        let mut slots = task.group().files.descriptors.0.lock();
        slots.get_mut(&self).map(work).ok_or(Error::BadHandle)
    }

    fn is_in_range(self) -> bool {
        (0..MAX_DESCRIPTORS as i32).contains(&self.0)
    }
}

/// Gives `open` the first free number.
pub fn add(task: &Task, open: &Arc<Open>, flags: OpenFlags) -> Result<u64> {
    add_from(task, open, flags, Descriptor(0))
}

fn add_from(task: &Task, open: &Arc<Open>, flags: OpenFlags, mut free: Descriptor) -> Result<u64> {
    heap::check_room(task.process.claimant)?;
    let mut slots = task.group().files.descriptors.0.lock();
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
    closed.map(drop).ok_or(Error::BadHandle)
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
    let _closed_after_unlocking = task.group().files.descriptors.0.lock().insert(new, slot);
    Ok(new.0 as u64)
}

/// `fcntl`.
pub fn control(task: &mut Task, descriptor: Descriptor, command: i32, value: u64) -> Result<u64> {
    const DUPLICATE: i32 = 0;
    const GET_CLOSE_ON_EXEC: i32 = 1;
    const SET_CLOSE_ON_EXEC: i32 = 2;
    const GET_FLAGS: i32 = 3;
    const SET_FLAGS: i32 = 4;
    const DUPLICATE_CLOSE_ON_EXEC: i32 = 1030;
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
            let changeable = OpenFlags::APPEND | OpenFlags::NON_BLOCKING;
            let flags = (open.flags() - changeable) | OpenFlags::decode(value)? & changeable;
            open.flags.store(flags.bits(), Relaxed);
            Ok(0)
        }
        _ => missing::option(task, "fcntl", command, Error::Invalid),
    }
}
