//! Naming processes: parents, process groups, and whom `kill` and `waitpid` mean by a number.

use super::ThreadGroup;
use crate::process::Task;
use abi::{Error, Result, Tid};
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::ops::RangeInclusive;

#[derive(Clone, Copy)]
pub enum Whom {
    One(Tid),
    /// A process group.
    Crew(Tid),
    All,
}

impl Whom {
    pub fn new(task: &Task, number: i32) -> Self {
        match number {
            1.. => Self::One(Tid(number as u32)),
            0 => Self::Crew(task.process.linux.family.0.lock().kin[&task.group().id].crew),
            -1 => Self::All,
            _ => Self::Crew(Tid(number.unsigned_abs())),
        }
    }

    /// The ids that are worth asking about.
    pub(super) fn range(self) -> RangeInclusive<Tid> {
        match self {
            Self::One(id) => id..=id,
            _ => Tid(0)..=Tid(u32::MAX),
        }
    }

    pub(super) fn includes(self, id: Tid, crew: Tid) -> bool {
        match self {
            Self::One(one) => one == id,
            Self::Crew(one) => one == crew,
            Self::All => true,
        }
    }

    /// Those that still run. All does not include the caller, as for `kill`.
    pub fn running(self, task: &Task) -> Result<Vec<Arc<ThreadGroup>>> {
        let table = task.process.linux.family.0.lock();
        let is_left_out = |id| matches!(self, Self::All) && id == task.group().id;
        let all = table.kin.range(self.range());
        let mut meant = all
            .filter(|&(&id, kin)| self.includes(id, kin.crew) && !is_left_out(id))
            .peekable();
        meant.peek().ok_or(Error::NoSuchThread)?;
        Ok(meant.filter_map(|(_, kin)| kin.group.clone()).collect())
    }
}

pub fn parent(task: &mut Task) -> Result<u64> {
    if task.group().id == Tid::MAIN {
        return Ok(super::NOBODY.0.into());
    }
    let parent = task.process.linux.family.0.lock().kin[&task.group().id].parent;
    task.uses(super::wait::key_of(task.group().first_parent), false);
    Ok(parent.0.into())
}

fn or_caller(task: &Task, number: i32) -> Tid {
    if number == 0 {
        task.group().id
    } else {
        Tid(number as u32)
    }
}

pub fn crew(task: &mut Task, of: i32) -> Result<u64> {
    let table = task.process.linux.family.0.lock();
    Ok(table
        .kin
        .get(&or_caller(task, of))
        .ok_or(Error::NoSuchThread)?
        .crew
        .0
        .into())
}

pub fn own_crew(task: &mut Task) -> Result<u64> {
    crew(task, 0)
}

pub fn set_crew(task: &mut Task, of: i32, crew: i32) -> Result {
    let (id, me) = (or_caller(task, of), task.group().id);
    let crew = match crew {
        ..0 => return Err(Error::Invalid),
        0 => id,
        _ => Tid(crew as u32),
    };
    let mut table = task.process.linux.family.0.lock();
    let exists = crew == id || table.kin.values().any(|kin| kin.crew == crew);
    let kin = table
        .kin
        .get_mut(&id)
        .filter(|kin| id == me || kin.parent == me);
    kin.ok_or(Error::NoSuchThread)
        .and_then(|kin| exists.then(|| kin.crew = crew).ok_or(Error::NotOwner))
}

/// There are no terminals to leave, so a new session is only a new process group.
pub fn new_session(task: &mut Task) -> Result<u64> {
    let id = u64::from(task.group().id.0);
    if own_crew(task)? == id {
        return Err(Error::NotOwner);
    }
    set_crew(task, 0, 0).map(|()| id)
}
