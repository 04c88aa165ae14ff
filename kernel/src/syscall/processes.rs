//! Starting, awaiting and looking at processes.

use crate::arguments;
use crate::memory::UserPtr;
use crate::process::{self, Process, Task, table};
use crate::sched;
use abi::control::{in_space, space_of};
use abi::limits::MAX_ARGUMENT_BYTES;
use abi::linux::signal;
use abi::options::SpawnFlags;
use abi::records::{ExitRecord, KinRecord, LockRecord, OrderWarning, ProcessRecord, ThreadRecord};
use abi::{Deadline, Error, Pid, Result};
use alloc::sync::Arc;
use alloc::vec::Vec;
use bytemuck::Pod;

pub const MAX_FILE_NAME: usize = 512;

pub fn spawn(
    task: &mut Task,
    file: UserPtr<u8>,
    file_length: usize,
    words: UserPtr<u8>,
    words_length: usize,
    flags: u64,
) -> Result<Pid> {
    let file = arguments::bytes(task, file, file_length, MAX_FILE_NAME)?;
    let words = arguments::bytes(task, words, words_length, MAX_ARGUMENT_BYTES)?;
    let flags = SpawnFlags::from_bits(flags).ok_or(Error::Invalid)?;
    process::spawn(
        Some(&task.process),
        str::from_utf8(&file).or(Err(Error::NotFound))?,
        &words,
        flags,
    )
}

pub fn wait(task: &mut Task, child: Pid, to: UserPtr<ExitRecord>, deadline: Deadline) -> Result {
    task.space()
        .write(to, table::wait(&task.process, child, deadline)?)
}

pub fn reap(task: &mut Task, child: Pid) -> Result {
    let process = table::find_child(&task.process, child)?;
    table::reap(&task.process, child)?;
    if !process.flags.contains(SpawnFlags::NO_OUTPUT) {
        process.linux.hand_over_files();
    }
    Ok(())
}

pub fn kill(task: &mut Task, pid: Pid) -> Result {
    let victim = table::find(pid)?;
    if victim.parent == Pid::KERNEL {
        return Err(Error::Forbidden); // Nothing can go on without the first process.
    } else if victim.parent != task.process.pid {
        task.process.check_trusted()?;
    }
    victim.kill(signal::KILL);
    Ok(())
}

pub fn read(
    task: &mut Task,
    child: Pid,
    from: UserPtr<u8>,
    to: UserPtr<u8>,
    length: usize,
) -> Result {
    const MOST: usize = 1 << 20;
    let child = table::find_child(&task.process, child)?;
    let mut buffer = [0; 1024];
    if length > MOST {
        return Err(Error::ArgumentsTooLong);
    }
    let spaces = child.spaces_numbered(space_of(from.address()));
    let from = UserPtr::<u8>::new(in_space(0, from.address()));
    for done in (0..length).step_by(buffer.len()) {
        let piece = &mut buffer[..(length - done).min(1024)];
        let has_it = spaces
            .iter()
            .any(|space| space.read_bytes(from.skip(done), piece).is_ok());
        has_it.then_some(()).ok_or(Error::BadAddress)?;
        task.space().write_bytes(to.skip(done), piece)?;
    }
    Ok(())
}

/// Writes as many as there is room for, and returns how many there are.
pub(super) fn hand_over<T: Pod>(
    task: &Task,
    records: &[T],
    to: UserPtr<T>,
    room: usize,
) -> Result<usize> {
    let fitting = &records[..room.min(records.len())];
    task.space()
        .write_bytes(UserPtr::new(to.address()), bytemuck::cast_slice(fitting))?;
    Ok(records.len())
}

fn process_meant(task: &Task, pid: Pid) -> Result<Arc<Process>> {
    if pid == Pid::CALLER {
        Ok(task.process.clone())
    } else {
        table::find(pid)
    }
}

pub fn list(task: &mut Task, to: UserPtr<ProcessRecord>, room: usize) -> Result<usize> {
    let records: Vec<_> = table::all()
        .iter()
        .map(|process| process.record())
        .collect();
    hand_over(task, &records, to, room)
}

pub fn list_threads(
    task: &mut Task,
    to: UserPtr<ThreadRecord>,
    room: usize,
    of: Pid,
) -> Result<usize> {
    let records = match of {
        Pid::ANY => sched::lock().thread_records(None)?,
        _ => process_meant(task, of)?.threads()?,
    };
    hand_over(task, &records, to, room)
}

pub fn list_locks(task: &mut Task, to: UserPtr<LockRecord>, room: usize, of: Pid) -> Result<usize> {
    let records = match of {
        Pid::ANY => sched::lock().lock_records(None)?,
        _ => process_meant(task, of)?.locks()?,
    };
    hand_over(task, &records, to, room)
}

pub fn list_kin(task: &mut Task, to: UserPtr<KinRecord>, room: usize, of: Pid) -> Result<usize> {
    hand_over(task, &process_meant(task, of)?.kin_records()?, to, room)
}

pub fn watch_lock_order(task: &mut Task) -> Result {
    task.process.lock_order.start();
    Ok(())
}

pub fn lock_order_warnings(
    task: &mut Task,
    to: UserPtr<OrderWarning>,
    room: usize,
) -> Result<usize> {
    hand_over(task, &task.process.lock_order.warnings(), to, room)
}
