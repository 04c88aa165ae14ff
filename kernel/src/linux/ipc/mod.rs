//! Semaphores, shared memory and message queues that processes find by a key or a name.
//!
//! - `table` gives System V's three kinds their keys, ids and removal.
//! - `line` is how all of them block: whoever makes a sleeper's call possible makes it for it.
//! - `semaphore_set` and `mailbox` are the two algorithms.
//! - The rest are the calls, which `docs/ipc.md` lists.

mod line;
mod mailbox;
mod messages;
mod posix;
mod segments;
mod semaphore_set;
mod semaphores;
mod table;

use super::clocks::Clock;
use super::missing;
use crate::arguments::Request;
use crate::control::Control;
use crate::process::Task;
use abi::{Call, Instant, Result};
use table::Table;

/// Those of one program, which all of its processes share.
#[derive(Default)]
pub struct Objects {
    sets: Table<semaphore_set::SemaphoreSet>,
    debtors: semaphores::Debtors,
    segments: Table<segments::Segment>,
    queues: Table<messages::Queue>,
    names: posix::Names,
}

impl Objects {
    /// The caller's process has ended. Never sleeps, but no spinlock may be held.
    pub fn group_has_ended(&self, task: &Task) {
        semaphores::undo_all(task);
        if !self.segments.is_empty() {
            segments::note_detachment(task);
        }
    }
}

#[inline(never)]
pub fn dispatch(call: Call, request: Request) -> Result<u64> {
    match call {
        Call::Semget => request.to(semaphores::get),
        Call::Semop => request.to(semaphores::operate),
        Call::Semtimedop => request.to(semaphores::operate_within),
        Call::Semctl => request.to(semaphores::control),

        Call::Shmget => request.to(segments::get),
        Call::Shmat => request.to(segments::attach),
        Call::Shmdt => request.to(segments::detach),
        Call::Shmctl => request.to(segments::control),

        Call::Msgget => request.to(messages::get),
        Call::Msgsnd => request.to(messages::send),
        Call::Msgrcv => request.to(messages::receive),
        Call::Msgctl => request.to(messages::control),

        Call::MqOpen => request.to(posix::open),
        Call::MqUnlink => request.to(posix::unlink),
        Call::MqTimedsend => request.to(posix::send),
        Call::MqTimedreceive => request.to(posix::receive),
        Call::MqGetsetattr => request.to(posix::exchange_attributes),
        _ => missing::call(request.task, call as u64),
    }
}

fn objects(task: &Task) -> &Objects {
    &task.process.linux.ipc
}

/// `IPC_NOWAIT`: fail rather than sleep.
const NO_WAIT: i32 = 0o4000;

#[derive(Clone, Copy)]
enum Kind {
    SemaphoreSet = 1,
    Segment,
    Queue,
    PosixQueue,
}

/// The explorer's name for one object, or for a whole table of them.
#[derive(Clone, Copy)]
struct Subject(u64);

impl Subject {
    /// Objects are numbered from 1.
    const fn table(kind: Kind) -> Self {
        Self::object(kind, 0)
    }

    const fn object(kind: Kind, number: u32) -> Self {
        Self((kind as u64) << 32 | number as u64)
    }

    fn is_read_by(self, task: &Task) {
        task.uses(self.0, false);
    }

    fn is_changed_by(self, task: &Task) {
        task.uses(self.0, true);
    }
}

/// Which process did something, and when. Both are 0 for what has not happened yet.
#[derive(Clone, Copy, Default)]
struct Stamp {
    process: u32,
    seconds: u64,
}

impl Stamp {
    fn now(task: &Task) -> Self {
        let time = match task.process.control {
            // Reading the virtual clock moves it on, and would bring every time-out nearer.
            Some(_) => Control::DAWN - Instant(0),
            None => Clock::Calendar.read(task).unwrap_or_default(),
        };
        Self {
            process: task.group().id.0,
            seconds: time.as_secs(),
        }
    }
}
