//! Locks on files: reader-writer locks, each over a range of bytes.
//!
//! They are advisory, so they stop only those who ask for one. There are two kinds, which ignore
//! each other: `fcntl`'s belong to a process, and `flock`'s to an open file.

use super::{FileSystem, Node, key, once};
use crate::arch::{Rank, SpinLock};
use crate::memory::{Claimant, heap};
use crate::process::Task;
use crate::sched::{QueueId, WaitQueue};
use abi::records::LockKind;
use abi::{Deadline, Error, Result, Tid};
use alloc::collections::BTreeMap;
use alloc::sync::Arc;
use alloc::vec::Vec;

/// Each request looks through all of a file's locks, under a spinlock.
const MAX_LOCKS_PER_FILE: usize = 4096;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Owner {
    Process(Tid),
    Open(u64),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Shared,
    Exclusive,
    Unlocked,
}

#[derive(Clone, Copy)]
pub struct Lock {
    pub owner: Owner,
    pub mode: Mode,
    pub start: u64,
    /// `u64::MAX` if it covers the file however that grows.
    pub end: u64,
}

impl Lock {
    pub fn whole(owner: Owner, mode: Mode) -> Self {
        Self {
            owner,
            mode,
            start: 0,
            end: u64::MAX,
        }
    }

    fn blocks(&self, wanted: &Self) -> bool {
        use Mode::*;
        let is_rival = self.owner != wanted.owner
            && core::mem::discriminant(&self.owner) == core::mem::discriminant(&wanted.owner);
        let clashes = matches!(
            (self.mode, wanted.mode),
            (_, Exclusive) | (Exclusive, Shared)
        );
        is_rival && clashes && self.start < wanted.end && wanted.start < self.end
    }
}

pub struct Locks(SpinLock<Table>);

#[derive(Default)]
struct Table {
    /// By the number of the file. One without locks is not here.
    held: BTreeMap<u64, Vec<Lock>>,
    queues: BTreeMap<u64, Arc<WaitQueue>>,
    /// What each sleeping thread wants, and of which file.
    waits: BTreeMap<(Owner, Tid), (u64, Lock)>,
    holders_made: u64,
}

impl FileSystem {
    pub(super) fn locks(&self) -> &Arc<Locks> {
        let make = || Locks(SpinLock::new(Rank::Primitive, Table::default()));
        once(&self.locks, || Arc::new(make()))
    }
}

impl Table {
    fn blocker(&self, file: u64, wanted: &Lock) -> Option<Lock> {
        let held = self.held.get(&file)?;
        held.iter().find(|lock| lock.blocks(wanted)).copied()
    }

    /// Whether `owner` waits for `me`, through any chain of others.
    fn waits_for(&self, owner: Owner, me: Owner) -> bool {
        let next = |&owner: &Owner| {
            let mut waits = self.waits.range((owner, Tid(0))..=(owner, Tid(u32::MAX)));
            let (_, (file, wanted)) = waits.next()?;
            Some(self.blocker(*file, wanted)?.owner)
        };
        let chain = core::iter::successors(Some(owner), next);
        chain.take(self.waits.len() + 1).any(|owner| owner == me)
    }

    /// Puts `new` in place of what its owner had in its range. Returns whether it had anything.
    fn apply(&mut self, file: u64, mut new: Lock) -> bool {
        let held = self.held.entry(file).or_default();
        let (start, end) = (new.start, new.end);
        let touches =
            |old: &mut Lock| old.owner == new.owner && old.start <= end && start <= old.end;
        let touched: Vec<Lock> = held.extract_if(.., touches).collect();
        for &old in &touched {
            if old.mode == new.mode {
                (new.start, new.end) = (new.start.min(old.start), new.end.max(old.end));
            } else {
                let sides = [Lock { end: start, ..old }, Lock { start: end, ..old }];
                held.extend(sides.into_iter().filter(|side| side.start < side.end));
            }
        }
        if new.mode != Mode::Unlocked {
            held.push(new);
        } else if held.is_empty() {
            self.held.remove(&file);
        }
        if let Some(queue) = self.queues.get(&file).filter(|_| !touched.is_empty()) {
            queue.wake_all();
        }
        !touched.is_empty()
    }

    /// Whether there is room for the locks that `new` may add.
    fn check_room(&self, file: u64, new: &Lock) -> Result {
        let held = self.held.get(&file).map_or(&[][..], Vec::as_slice);
        let splits =
            |old: &Lock| old.owner == new.owner && old.start < new.start && new.end < old.end;
        let adds = new.mode != Mode::Unlocked || held.iter().any(splits);
        let is_full =
            held.len() >= MAX_LOCKS_PER_FILE || heap::check_room(Claimant::Program).is_err();
        (!adds || !is_full).then_some(()).ok_or(Error::TooManyLocks)
    }

    fn queue(&mut self, node: &dyn Node) -> Result<Arc<WaitQueue>> {
        if let Some(queue) = self.queues.get(&node.number()) {
            return Ok(queue.clone());
        }
        let queue = Arc::new(WaitQueue::new(LockKind::FileLock).or(Err(Error::TooManyLocks))?);
        queue.relabel(|label| label.name = node.name());
        self.queues.insert(node.number(), queue.clone());
        Ok(queue)
    }

    fn holds_up(&self, queue: QueueId, owner: Owner) -> bool {
        let Some((file, _)) = self.queues.iter().find(|(_, it)| it.id() == queue) else {
            return false;
        };
        let held = self.held.get(file).into_iter().flatten();
        held.filter(|lock| lock.owner == owner)
            .any(|lock| (self.waits.values()).any(|(of, wanted)| of == file && lock.blocks(wanted)))
    }
}

impl Locks {
    /// A lock that is in the way of `wanted`.
    pub fn blocker(&self, task: &Task, file: u64, wanted: &Lock) -> Option<Lock> {
        task.uses(key::LOCKS, false);
        self.0.lock().blocker(file, wanted)
    }

    /// Takes, changes or gives up a lock. If it `waits`, it may sleep, or fail with `Deadlock`.
    pub fn set(&self, task: &Task, node: &dyn Node, wanted: Lock, waits: bool) -> Result {
        let (file, me) = (node.number(), (wanted.owner, task.member.tid));
        loop {
            task.uses(key::LOCKS, true);
            let mut table = self.0.lock();
            table.check_room(file, &wanted)?;
            let Some(blocker) = table.blocker(file, &wanted) else {
                table.apply(file, wanted);
                return Ok(());
            };
            // Any process that shares an open file could unlock it, so its cycles prove nothing.
            let is_process = matches!(wanted.owner, Owner::Process(_));
            if !waits {
                return Err(Error::TryAgain);
            } else if is_process && table.waits_for(blocker.owner, wanted.owner) {
                return Err(Error::Deadlock);
            }
            let queue = table.queue(node)?;
            table.waits.insert(me, (file, wanted));
            let outcome = queue.sleep(table, Deadline::Never);

            let mut table = self.0.lock();
            table.waits.remove(&me);
            drop(queue);
            if Arc::strong_count(&table.queues[&file]) == 1 {
                table.queues.remove(&file);
            }
            outcome?;
        }
    }

    /// Returns whether the process had any on the file.
    pub fn release_records(&self, file: u64, process: Tid) -> bool {
        let nothing = Lock::whole(Owner::Process(process), Mode::Unlocked);
        self.0.lock().apply(file, nothing)
    }

    /// Whether a sleeper in `queue` waits for a record lock of `process`.
    pub fn holds_up(&self, queue: QueueId, process: Tid) -> bool {
        self.0.lock().holds_up(queue, Owner::Process(process))
    }
}

/// An open file as the owner of a lock, which it gives up when it is dropped.
pub struct Holder {
    locks: Arc<Locks>,
    file: u64,
    pub owner: Owner,
}

impl Holder {
    pub fn new(locks: &Arc<Locks>, file: u64) -> Self {
        let mut table = locks.0.lock();
        table.holders_made += 1;
        Self {
            locks: locks.clone(),
            file,
            owner: Owner::Open(table.holders_made),
        }
    }

    pub fn holds_up(&self, queue: QueueId) -> bool {
        self.locks.0.lock().holds_up(queue, self.owner)
    }

    /// Gives up its lock, unless that is of this mode.
    pub fn keep_only(&self, mode: Mode) {
        let mut table = self.locks.0.lock();
        let mut held = table.held.get(&self.file).into_iter().flatten();
        if held.any(|lock| lock.owner == self.owner && lock.mode != mode) {
            table.apply(self.file, Lock::whole(self.owner, Mode::Unlocked));
        }
    }
}

impl Drop for Holder {
    fn drop(&mut self) {
        self.keep_only(Mode::Unlocked);
    }
}
