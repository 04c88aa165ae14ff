//! `flock`, and the commands of `fcntl` that lock records.

use super::descriptors::Descriptor;
use super::locks::{Holder, Lock, Mode, Owner};
use super::{Open, once, transfer};
use crate::linux::signals::restartable;
use crate::memory::UserPtr;
use crate::process::Task;
use abi::{Error, Result};
use alloc::sync::Arc;

/// `flock`.
pub fn lock_whole(task: &mut Task, descriptor: Descriptor, operation: i32) -> Result {
    const DO_NOT_WAIT: i32 = 4;
    let mode = match operation & !DO_NOT_WAIT {
        1 => Mode::Shared,
        2 => Mode::Exclusive,
        8 => Mode::Unlocked,
        _ => return Err(Error::Invalid),
    };
    restartable(task, |task| {
        let (open, locks) = (descriptor.open(task)?, task.process.linux.files.locks());
        let holder = once(&open.flock, || Holder::new(locks, open.node.number()));
        // As on Linux, the old lock goes first. So two who both upgrade do not deadlock.
        holder.keep_only(mode);
        let waits = operation & DO_NOT_WAIT == 0;
        locks.set(task, &*open.node, Lock::whole(holder.owner, mode), waits)
    })
}

abi::record! {
    /// A `struct flock`.
    pub struct Record {
        pub mode: u16,
        pub whence: u16,
        pub padding: u32,
        pub start: u64,
        pub length: u64,
        pub process: u32,
        pub more_padding: u32,
    }
}

/// In the order of `F_RDLCK`, `F_WRLCK` and `F_UNLCK`, which is also that of [`Mode`].
const MODES: [Mode; 3] = [Mode::Shared, Mode::Exclusive, Mode::Unlocked];

fn decode(task: &Task, open: &Open, record: Record) -> Result<Lock> {
    let base = transfer::origin(task, open, record.whence.into())? as i64;
    let at = base
        .checked_add(record.start as i64)
        .ok_or(Error::Overflow)?;
    let (start, end) = match record.length as i64 {
        _ if at < 0 => return Err(Error::Invalid),
        0 => (at, u64::MAX),
        back @ ..0 => (at + back, at as u64),
        length => (
            at,
            at.checked_add(length - 1).ok_or(Error::Overflow)? as u64 + 1,
        ),
    };
    Ok(Lock {
        owner: Owner::Process(task.group().id),
        mode: *MODES.get(usize::from(record.mode)).ok_or(Error::Invalid)?,
        start: start.try_into().or(Err(Error::Invalid))?,
        end,
    })
}

/// `F_GETLK`.
pub fn test(task: &Task, open: &Open, at: UserPtr<Record>) -> Result {
    let mut record = task.space().read(at)?;
    let wanted = decode(task, open, record)?;
    if wanted.mode == Mode::Unlocked {
        return Err(Error::Invalid);
    }
    record.mode = Mode::Unlocked as u16;
    let locks = task.process.linux.files.locks();
    if let Some(lock) = locks.blocker(task, open.node.number(), &wanted)
        && let Owner::Process(process) = lock.owner
    {
        (record.mode, record.whence, record.process) = (lock.mode as u16, 0, process.0);
        record.start = lock.start;
        record.length = if lock.end == u64::MAX {
            0
        } else {
            lock.end - lock.start
        };
    }
    task.space().write(at, record)
}

/// `F_SETLK` and `F_SETLKW`.
pub fn set(task: &Task, descriptor: Descriptor, at: UserPtr<Record>, waits: bool) -> Result {
    let open = descriptor.open(task)?;
    let wanted = decode(task, &open, task.space().read(at)?)?;
    match wanted.mode {
        Mode::Shared => open.check_readable()?,
        Mode::Exclusive => open.check_writable()?,
        Mode::Unlocked => {}
    }
    let group = task.group();
    let (locks, me) = once(&group.files.record_locks, || {
        (task.process.linux.files.locks().clone(), group.id)
    });
    locks.set(task, &*open.node, wanted, waits)?;
    // If another thread has closed the descriptor meanwhile, no close is left to undo this.
    if !descriptor
        .open(task)
        .is_ok_and(|now| Arc::ptr_eq(&now, &open))
    {
        locks.release_records(open.node.number(), *me);
        return Err(Error::BadHandle);
    }
    Ok(())
}
