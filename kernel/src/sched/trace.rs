//! Recording what the scheduler does, into a buffer for each CPU. `docs/trace.md` has the format.
//!
//! Every event is recorded under the scheduler's lock, so the events of all CPUs have one true
//! order. While no recording is on, an event costs one test of a flag.

use super::{Locked, QueueId, Table, ThreadId, Waker, current, lock};
use crate::arch::{Rank, SpinLock, clock, cpu};
use crate::memory::{Claimant, heap};
use abi::trace::{
    self, Event, FIRST_THREAD, MAX_RECORD_BYTES, NO_LOCK, NOBODY, SYSTEM, Section, Wake,
};
use abi::{Cpu, Error, Pid, Result};
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec::Vec;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Changed only under the scheduler's lock.
static IS_ON: AtomicBool = AtomicBool::new(false);
static RECORDING: SpinLock<Option<Recording>> = SpinLock::new(Rank::Trace, None);

struct Recording {
    owner: Pid,
    buffers: Vec<Section>,
    events: u64,
    /// Once one buffer is full they all stop, so what is kept has no holes.
    dropped: u64,
    /// Those that have started since the recording did.
    threads: BTreeSet<ThreadId>,
    /// The number of the queue that was last described in each slot.
    described: BTreeMap<QueueId, u32>,
}

/// Begins a recording for `owner`. One that was under way is lost.
pub fn start(owner: Pid) -> Result {
    drop(replace(None));
    let cpus = cpu::online().len();
    let buffers_of = |bytes: usize| -> Result<Vec<_>> {
        (0..cpus)
            .map(|_| heap::vec_with_room(bytes / cpus, Claimant::Program).map(Section::new))
            .collect()
    };
    let buffers = buffers_of(trace::MAX_BYTES).or_else(|_| buffers_of(trace::MAX_BYTES / 4))?;
    let (threads, described) = Default::default();
    replace(Some(Recording {
        owner,
        buffers,
        events: 0,
        dropped: 0,
        threads,
        described,
    }));
    Ok(())
}

/// Ends the recording of `owner`, and returns each CPU's records.
pub fn stop(owner: Pid) -> Result<Vec<(Cpu, Vec<u8>)>> {
    let table = lock();
    let ours = RECORDING
        .lock()
        .take_if(|recording| recording.owner == owner);
    let mut recording = ours.ok_or(Error::NotOwner)?;
    IS_ON.store(false, Relaxed);
    let (cpus, dropped) = (recording.buffers.len() as u64, recording.dropped);
    recording.push(Event::Stopped { cpus, dropped });
    drop(table);
    Ok((0..)
        .map(Cpu)
        .zip(recording.buffers.into_iter().map(|buffer| buffer.bytes))
        .collect())
}

fn replace(new: Option<Recording>) -> Option<Recording> {
    let _table = lock();
    IS_ON.store(new.is_some(), Relaxed);
    core::mem::replace(&mut *RECORDING.lock(), new)
}

/// The table has changed.
#[inline]
pub(super) fn observe(table: &Table, event: queues::Event) {
    if_on(|recording| recording.observe(table, event));
}

/// The calling thread begins to spin for `queue`, or with `None` gives that up.
#[inline]
pub fn spinning(queue: Option<QueueId>) {
    by_caller(|recording, table, thread| {
        let lock = recording.introduce(table, queue);
        recording.add(Event::Spins { thread, lock });
    });
}

pub fn mark(text: &str) {
    by_caller(|recording, _, thread| recording.add(Event::Mark { thread, text }));
}

pub fn renamed(table: &Locked, id: ThreadId) {
    if_on(|recording| {
        if let Some(thread) = recording.number(id) {
            let name = table.thread(id).data.identity.name.as_str();
            recording.add(Event::Named { thread, name });
        }
    });
}

/// A thread that joins the calling one will wait at the futex `address`.
#[inline]
pub fn joined_at(address: u64) {
    by_caller(|recording, _, thread| recording.add(Event::Joinable { thread, address }));
}

impl Locked {
    #[inline]
    pub(super) fn trace_switch(&self, new: Option<ThreadId>) {
        if_on(|recording| {
            let thread = new.map_or(NOBODY, |new| recording.number(new).unwrap_or(SYSTEM));
            recording.add(Event::Switched { thread });
        });
    }

    #[inline]
    pub(super) fn trace_exit(&self) {
        if_on(|recording| {
            if let Some(thread) = recording.number(current()) {
                recording.add(Event::Exited { thread });
                recording.threads.remove(&current());
            }
        });
    }
}

/// Call with the scheduler's lock held.
#[inline]
fn if_on(record: impl FnOnce(&mut Recording)) {
    #[cold]
    #[inline(never)]
    fn out_of_the_way(record: impl FnOnce(&mut Recording)) {
        RECORDING.lock().as_mut().map(record);
    }
    if IS_ON.load(Relaxed) {
        out_of_the_way(record);
    }
}

#[inline]
fn by_caller(record: impl FnOnce(&mut Recording, &Table, trace::Thread)) {
    if IS_ON.load(Relaxed) {
        let table = lock();
        if_on(|recording| {
            if let Some(thread) = recording.number(current()) {
                record(recording, &table, thread);
            }
        });
    }
}

impl Recording {
    fn observe(&mut self, table: &Table, event: queues::Event) {
        if let queues::Event::Started(id) = event {
            self.threads.insert(id);
        }
        if let Some(event) = self.translate(table, event) {
            self.add(event);
        }
    }

    /// `None` if it is about none of our threads.
    fn translate(&mut self, table: &Table, event: queues::Event) -> Option<Event<'static>> {
        Some(match event {
            queues::Event::Started(id) => {
                let (thread, identity) = (self.number(id)?, table.thread(id).data.identity);
                let (pid, tid) = (identity.pid.0.into(), identity.tid.0.into());
                Event::Started {
                    thread,
                    pid,
                    tid,
                    priority: table.thread(id).priority().0.into(),
                }
            }
            queues::Event::Waits(id, wait) => {
                // The thread that closes a cycle is in no queue, yet it does wait for that lock.
                let refusal = table
                    .thread(id)
                    .refusal()
                    .filter(|_| wait.waker == Waker::Nobody);
                let queue = wait.queue.or(refusal.map(|refusal| refusal.queue));
                Event::Waits {
                    thread: self.number(id)?,
                    lock: self.introduce(table, queue),
                }
            }
            queues::Event::Woken(id, outcome) => {
                let wake = match outcome {
                    Err(Error::TimedOut) => Wake::TimedOut,
                    Err(Error::Interrupted) if table.thread(id).is_killed() => Wake::Killed,
                    Err(Error::Interrupted) => Wake::Signalled,
                    _ => Wake::Woken,
                };
                Event::Woken {
                    thread: self.number(id)?,
                    wake: wake as u64,
                }
            }
            queues::Event::NewOwner(queue, owner) => {
                let owner = owner.and_then(|owner| self.number(owner));
                let is_ours = owner.is_some() || self.described.contains_key(&queue);
                let lock = self.introduce(table, Some(is_ours.then_some(queue)?));
                Event::Owner {
                    lock,
                    thread: owner.unwrap_or(NOBODY),
                }
            }
            queues::Event::NewPriority(id, priority) => {
                let own = table.thread(id).own().priority.0.into();
                Event::Priority {
                    thread: self.number(id)?,
                    priority: priority.0.into(),
                    own,
                }
            }
        })
    }

    fn number(&self, id: ThreadId) -> Option<trace::Thread> {
        self.threads
            .contains(&id)
            .then_some(FIRST_THREAD + u64::from(id.0))
    }

    /// Returns the queue's number, having described it if this is its first mention.
    fn introduce(&mut self, table: &Table, queue: Option<QueueId>) -> trace::Lock {
        let Some((id, queue)) = queue.and_then(|id| Some((id, table.find_queue(id)?))) else {
            return NO_LOCK;
        };
        let label = &queue.data;
        let (lock, pid, kind) = (label.number.into(), label.pid.0.into(), label.kind as u64);
        if self.described.insert(id, label.number) != Some(label.number) {
            self.add(Event::Described {
                lock,
                pid,
                kind,
                address: label.address,
                name: label.name.as_str(),
            });
        }
        lock
    }

    fn add(&mut self, event: Event) {
        let bytes = &self.buffers[cpu::id().index()].bytes;
        // There must still be room to say that the recording has stopped.
        match self.dropped == 0 && bytes.capacity() - bytes.len() >= 2 * MAX_RECORD_BYTES {
            true => self.push(event),
            false => self.dropped += 1,
        }
    }

    fn push(&mut self, event: Event) {
        self.events += 1;
        self.buffers[cpu::id().index()].push(self.events, clock::now(), event);
    }
}
