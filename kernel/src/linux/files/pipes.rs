//! Pipes and FIFOs as files. The pipe itself is `sync/pipe.rs`.

use super::descriptors;
use super::inode::{Inode, Kind};
use super::poll::Watchers;
use super::usage::Usage;
use super::{Events, Node, Open, OpenFlags, Status, key};
use crate::arch::{Rank, SpinLock};
use crate::linux::missing;
use crate::linux::signals::restartable;
use crate::memory::{Claimant, UserPtr, heap};
use crate::process::Task;
use crate::sched::{QueueId, WaitQueue};
use crate::sync::Pipe;
use abi::records::{LockKind, Name};
use abi::{Deadline, Error, Result};
use alloc::format;
use alloc::sync::{Arc, Weak};

const SIGPIPE: u8 = 13;

/// A FIFO has a pipe only while it is open. What was not read by then is lost.
pub struct Fifo(SpinLock<Weak<Shared>>);

/// What the ends of a pipe have in common.
struct Shared {
    pipe: Pipe,
    inode: Arc<dyn Node>,
    usage: Arc<Usage>,
    watchers: Watchers,
    /// An opener waits for the other side's count to move, as that may close again at once.
    opens: SpinLock<Opens>,
    /// Only a FIFO has any.
    openers: Option<WaitQueue>,
}

#[derive(Clone, Copy, Default)]
struct Opens {
    to_read: u64,
    to_write: u64,
}

pub struct End {
    shared: Arc<Shared>,
    key: u64,
    reads: bool,
    writes: bool,
    /// As they were when it was opened, if nobody then had the other end.
    was_alone: Option<Opens>,
}

impl Default for Fifo {
    fn default() -> Self {
        Self(SpinLock::new(Rank::Files, Weak::new()))
    }
}

impl Shared {
    fn new(task: &Task, inode: Arc<dyn Node>, is_fifo: bool) -> Result<Arc<Self>> {
        heap::check_room(Claimant::Program)?;
        let (usage, pipe) = (task.process.linux.files.usage().clone(), Pipe::new()?);
        let openers = is_fifo.then(|| WaitQueue::new(LockKind::PipeOpen));
        let (openers, name) = (openers.transpose()?, inode.name());
        for queue in [&pipe.not_empty, &pipe.not_full]
            .into_iter()
            .chain(&openers)
        {
            queue.relabel(|label| label.name = name);
        }
        if !usage.pipes.take(1) {
            return Err(Error::TooManyFiles);
        }
        Ok(Arc::new(Self {
            pipe,
            inode,
            usage,
            watchers: Watchers::default(),
            opens: SpinLock::new(Rank::Handles, Opens::default()),
            openers,
        }))
    }

    fn open(self: &Arc<Self>, reads: bool, writes: bool) -> Arc<End> {
        let mut opens = self.opens.lock();
        self.pipe.open(reads, writes);
        opens.to_read += u64::from(reads);
        opens.to_write += u64::from(writes);
        self.openers.as_ref().map(WaitQueue::wake_all);
        let is_alone = self.pipe.peek(|it| it.readers == 0 || it.writers == 0);
        Arc::new(End {
            shared: self.clone(),
            key: key::of_file(self.inode.number()),
            reads,
            writes,
            was_alone: is_alone.then_some(*opens),
        })
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        self.usage.pipes.give_back(1);
    }
}

/// `pipe2`.
pub fn make(task: &mut Task, to: UserPtr<[i32; 2]>, flags: i32) -> Result {
    const PACKETS: i32 = 0o40_000;
    let allowed = OpenFlags::NON_BLOCKING | OpenFlags::CLOSE_ON_EXEC;
    let flags = match OpenFlags::from_bits(flags as u32).filter(|&it| allowed.contains(it)) {
        None if flags & PACKETS != 0 => {
            return missing::option(task, "pipe2", PACKETS, Error::Invalid);
        }
        known => known.ok_or(Error::Invalid)?,
    };
    let usage = task.process.linux.files.usage();
    let name = format!("#{}", usage.pipes_made.next());
    let inode = Inode::new(usage, Kind::Fifo(Fifo::default()), 0o600, name.as_bytes());
    let shared = Shared::new(task, inode.or(Err(Error::TooManyFiles))?, false)?;
    let reader = Open::new(shared.open(true, false), flags);
    let writer = Open::new(shared.open(false, true), flags | OpenFlags::WRITE_ONLY);

    let first = descriptors::add(task, &reader, flags)? as i32;
    let second = descriptors::add(task, &writer, flags).map(|number| number as i32);
    let outcome = second.and_then(|second| task.space().write(to, [first, second]));
    if outcome.is_err() {
        for number in [first].into_iter().chain(second) {
            let _or_another_thread_has = descriptors::close(task, descriptors::Descriptor(number));
        }
    }
    outcome
}

/// A rendezvous: each side waits until the other has come.
pub fn open_fifo(
    task: &mut Task,
    inode: &Arc<dyn Node>,
    fifo: &Fifo,
    flags: OpenFlags,
) -> Result<Arc<End>> {
    inode.is_used(task, true);
    let must_not_wait = flags.contains(OpenFlags::NON_BLOCKING);
    let mut current = fifo.0.lock();
    let shared = (current.upgrade()).map_or_else(|| Shared::new(task, inode.clone(), true), Ok)?;
    *current = Arc::downgrade(&shared);
    if must_not_wait && !flags.reads() && shared.pipe.peek(|it| it.readers == 0) {
        return Err(Error::NoReader);
    }
    let end = shared.open(flags.reads(), flags.writes());
    drop(current);

    while let Some(openers) = shared.openers.as_ref().filter(|_| !must_not_wait) {
        let opens = shared.opens.lock();
        if end.has_met_other_side(*opens) {
            break;
        }
        let outcome = openers.sleep(opens, Deadline::Never);
        inode.is_used(task, true);
        restartable(task, |_| outcome)?;
    }
    Ok(end)
}

impl End {
    fn has_met_other_side(&self, now: Opens) -> bool {
        self.was_alone.is_none_or(|then| match self.reads {
            true => now.to_write != then.to_write,
            false => now.to_read != then.to_read,
        })
    }

    pub fn unread_bytes(&self) -> usize {
        self.shared.pipe.peek(|it| it.bytes.len())
    }

    pub fn could_wake(&self, queue: QueueId) -> bool {
        let Shared { pipe, watchers, .. } = &*self.shared;
        (self.writes && (queue == pipe.not_empty.id() || watchers.has(queue, true)))
            || (self.reads && (queue == pipe.not_full.id() || watchers.has(queue, false)))
    }

    /// One read or write of the pipe, with all that must hear of it.
    fn transfer(
        &self,
        task: &Task,
        waits: bool,
        transfer: impl FnOnce(&Pipe, Deadline, &dyn Fn()) -> Result<usize>,
    ) -> Result<usize> {
        let tell_explorer = || task.uses(self.key, true);
        tell_explorer();
        let deadline = if waits {
            Deadline::Never
        } else {
            Deadline::NOW
        };
        match transfer(&self.shared.pipe, deadline, &tell_explorer) {
            Err(Error::TimedOut) => Err(Error::TryAgain),
            outcome => outcome.inspect(|_| self.shared.watchers.stir()),
        }
    }

    fn take(&self, task: &Task, waits: bool, buffer: &mut [u8]) -> Result<usize> {
        self.transfer(task, waits, |pipe, until, woken| {
            pipe.read(buffer, until, woken)
        })
    }
}

impl Drop for End {
    fn drop(&mut self) {
        self.shared.pipe.close(self.reads, self.writes);
        self.shared.watchers.stir();
    }
}

fn waits(open: &Open) -> bool {
    !open.flags().contains(OpenFlags::NON_BLOCKING)
}

impl Node for End {
    fn status(&self) -> Status {
        self.shared.inode.status()
    }

    fn watchers(&self) -> Option<&Watchers> {
        Some(&self.shared.watchers)
    }

    fn read(&self, task: &Task, open: &Open, buffer: &mut [u8]) -> Result<usize> {
        self.take(task, waits(open), buffer)
    }

    fn read_more(&self, task: &Task, _: &Open, buffer: &mut [u8]) -> Result<usize> {
        self.take(task, false, buffer)
    }

    fn write(&self, task: &Task, open: &Open, bytes: &[u8]) -> Result<usize> {
        let mut done = 0;
        while done < bytes.len() {
            let rest = &bytes[done..];
            let outcome = self.transfer(task, waits(open), |pipe, until, woken| {
                pipe.write(rest, until, woken)
            });
            if outcome == Err(Error::Closed) {
                task.raise(SIGPIPE);
            }
            match outcome {
                Err(_) if done > 0 => break,
                outcome => done += outcome?,
            }
        }
        Ok(done)
    }

    fn is_seekable(&self) -> bool {
        false
    }

    fn readiness(&self, task: &Task) -> Events {
        task.uses(self.key, false);
        let opens = self.shared.opens.lock();
        let has_met = self.has_met_other_side(*opens);
        self.shared.pipe.peek(|pipe| {
            let (mut events, room) = (Events::empty(), Pipe::CAPACITY - pipe.bytes.len());
            events.set(Events::READABLE, self.reads && !pipe.bytes.is_empty());
            events.set(Events::NO_WRITER, pipe.writers == 0 && has_met);
            events.set(Events::WRITABLE, self.writes && room >= Pipe::ATOMIC);
            events.set(Events::NO_READER, pipe.readers == 0);
            events
        })
    }

    fn number(&self) -> u64 {
        self.shared.inode.number()
    }

    fn name(&self) -> Name {
        self.shared.inode.name()
    }
}
