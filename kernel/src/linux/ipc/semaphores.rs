//! `semget`, `semop`, `semtimedop` and `semctl`.

use super::semaphore_set::{MAX_VALUE, Operation, SemaphoreSet};
use super::table::{DESCRIBE, Id, Key, Permissions, REMOVE, SET};
use super::{Stamp, objects};
use crate::arch::{Rank, SpinLock};
use crate::linux::{clocks, missing};
use crate::memory::{UserPtr, heap};
use crate::process::Task;
use abi::linux::Timespec;
use abi::{Deadline, Error, Result, Tid};
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec::Vec;
use bytemuck::Pod;

const MAX_IN_A_SET: usize = 32_000;
const MAX_OPERATIONS: usize = 500;

const GET_LAST_PROCESS: i32 = 11;
const GET_VALUE: i32 = 12;
const GET_ALL: i32 = 13;
const COUNT_WAITING_FOR_MORE: i32 = 14;
const COUNT_WAITING_FOR_ZERO: i32 = 15;
const SET_VALUE: i32 = 16;
const SET_ALL: i32 = 17;

abi::record! {
    /// `struct semid_ds`.
    pub struct Description {
        pub permissions: Permissions,
        pub operated_at: [u64; 2],
        pub changed_at: [u64; 2],
        pub count: u64,
        pub unused: [u64; 2],
    }
}

/// For each process, the sets on which it has used `SEM_UNDO`.
pub struct Debtors(SpinLock<BTreeMap<Tid, BTreeSet<Id>>>);

impl Default for Debtors {
    fn default() -> Self {
        Self(SpinLock::new(Rank::Files, BTreeMap::new()))
    }
}

pub fn get(task: &mut Task, key: Key, count: i32, flags: i32) -> Result<u64> {
    let count = usize::try_from(count).ok().filter(|&it| it <= MAX_IN_A_SET);
    let count = count.ok_or(Error::Invalid)?;
    let make = |id| match count {
        0 => Err(Error::Invalid),
        _ => SemaphoreSet::new(id, count),
    };
    let sets = &objects(task).sets;
    sets.get(task, (key, flags), |set| count <= set.count, make)
}

pub fn operate(task: &mut Task, id: Id, list: UserPtr<u8>, count: i32) -> Result {
    operate_within(task, id, list, count, UserPtr::new(0))
}

pub fn operate_within(
    task: &mut Task,
    id: Id,
    list: UserPtr<u8>,
    count: i32,
    span: UserPtr<Timespec>,
) -> Result {
    let operations: Vec<Operation> = match count as usize {
        0 => return Err(Error::Invalid),
        count @ ..=MAX_OPERATIONS => read_list(task, list, count)?,
        _ => return Err(Error::ArgumentsTooLong),
    };
    let deadline = match span.given() {
        Some(span) => clocks::deadline_after(task, clocks::duration(task, span)?),
        None => Deadline::Never,
    };
    let set = objects(task).sets.find(task, id, true)?;
    if (operations.iter()).any(|it| usize::from(it.index) >= set.count) {
        return Err(Error::TooLarge);
    }
    if operations.iter().any(Operation::is_undone) {
        let mut debtors = objects(task).debtors.0.lock();
        debtors.entry(task.group().id).or_default().insert(id);
    }
    match set.operate(task, operations, deadline) {
        Err(Error::TimedOut) => Err(Error::TryAgain),
        outcome => outcome,
    }
}

/// The caller's process has ended.
pub fn undo_all(task: &Task) {
    let ids = objects(task).debtors.0.lock().remove(&task.group().id);
    for id in ids.unwrap_or_default() {
        if let Ok(set) = objects(task).sets.find(task, id, true) {
            set.undo(Stamp::now(task));
        }
    }
}

/// `argument` is C's `union semun`: a number or an address.
pub fn control(task: &mut Task, id: Id, index: i32, command: i32, argument: u64) -> Result<u64> {
    let sets = &objects(task).sets;
    match command {
        GET_LAST_PROCESS | GET_VALUE | COUNT_WAITING_FOR_MORE | COUNT_WAITING_FOR_ZERO => {
            return ask(&*sets.find(task, id, false)?, index, command);
        }
        GET_ALL => get_all(task, id, UserPtr::new(argument)),
        SET_VALUE => set_value(task, id, index, argument as i32),
        SET_ALL => set_all(task, id, UserPtr::new(argument)),
        DESCRIBE => describe(task, id, UserPtr::new(argument)),
        SET => {
            let wanted: Description = task.space().read(UserPtr::new(argument))?;
            sets.update(task, id, Some(wanted.permissions))
        }
        REMOVE => sets.remove(task, id).map(|()| {
            let mut debtors = objects(task).debtors.0.lock();
            debtors.values_mut().for_each(|ids| _ = ids.remove(&id));
        }),
        _ => missing::option(task, "semctl", command, Error::Invalid),
    }
    .map(|()| 0)
}

fn ask(set: &SemaphoreSet, index: i32, question: i32) -> Result<u64> {
    let index = index_in(set, index)?;
    let sleepers = |sign| {
        let counts = |it: Operation| usize::from(it.index) == index && it.change.signum() == sign;
        set.sleepers(counts).map(|count| count as u64)
    };
    match question {
        GET_LAST_PROCESS => set.look(|all| all[index].last_process.into()),
        GET_VALUE => set.look(|all| all[index].value as u64),
        COUNT_WAITING_FOR_MORE => sleepers(-1),
        _ => sleepers(0),
    }
}

fn get_all(task: &Task, id: Id, to: UserPtr<u8>) -> Result {
    let set = objects(task).sets.find(task, id, false)?;
    let mut values = heap::vec_with_room(set.count, task.process.claimant)?;
    set.look(|all| values.extend(all.iter().map(|it| it.value as u16)))?;
    task.space().write_bytes(to, bytemuck::cast_slice(&values))
}

fn set_value(task: &Task, id: Id, index: i32, value: i32) -> Result {
    if !(0..=MAX_VALUE).contains(&value) {
        return Err(Error::OutOfRange);
    }
    let set = objects(task).sets.find(task, id, true)?;
    let index = index_in(&set, index)?;
    objects(task).sets.update(task, id, None)?;
    set.assign(index, &[value as u16], Stamp::now(task))
}

fn set_all(task: &Task, id: Id, from: UserPtr<u8>) -> Result {
    let set = objects(task).sets.find(task, id, true)?;
    let values: Vec<u16> = read_list(task, from, set.count)?;
    if values.iter().any(|&value| i32::from(value) > MAX_VALUE) {
        return Err(Error::OutOfRange);
    }
    objects(task).sets.update(task, id, None)?;
    set.assign(0, &values, Stamp::now(task))
}

fn describe(task: &Task, id: Id, to: UserPtr<Description>) -> Result {
    let sets = &objects(task).sets;
    let (set, header) = (sets.find(task, id, false)?, sets.header(id)?);
    let description = Description {
        permissions: header.permissions,
        operated_at: [set.operated_at()?, 0],
        changed_at: [header.changed_at, 0],
        count: set.count as u64,
        unused: [0; _],
    };
    task.space().write(to, description)
}

fn index_in(set: &SemaphoreSet, index: i32) -> Result<usize> {
    let index = usize::try_from(index).ok().filter(|&it| it < set.count);
    index.ok_or(Error::Invalid)
}

fn read_list<T: Pod>(task: &Task, from: UserPtr<u8>, count: usize) -> Result<Vec<T>> {
    let mut list = heap::vec_with_room(count, task.process.claimant)?;
    list.resize(count, T::zeroed());
    let bytes = bytemuck::cast_slice_mut(&mut list);
    task.space().read_bytes(from, bytes).map(|()| list)
}
