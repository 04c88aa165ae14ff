//! The reader-writer lock: any number of readers, or one writer.
//!
//! Readers and writers wait in one turnstile, so a writer inherits from all of them. Readers
//! inherit nothing: there is no one thread to lend to. The [policy](RwPolicy) only decides who is
//! let in next.

use super::Primitive;
use super::turnstile::{Turnstile, minding_cycles};
use crate::arch::{Rank, SpinLock};
use crate::sched::{self, Table, ThreadId, Wait, WaitQueue, current, time};
use abi::options::{Protocol, RwPolicy};
use abi::records::LockKind;
use abi::{Deadline, Error, Result};
use alloc::collections::BTreeSet;
use alloc::{vec, vec::Vec};

/// The tags that tell waiters apart.
const READER: u32 = 0;
const WRITER: u32 = 1;

type Readers = BTreeSet<ThreadId>;

pub struct RwLock {
    policy: RwPolicy,
    readers: SpinLock<Readers>,
    /// Its owner is the writer.
    turnstile: Turnstile,
}

impl RwLock {
    pub fn new(policy: RwPolicy) -> Result<Self> {
        let turnstile = Turnstile::new(LockKind::RwLock, Protocol::Inherit)?;
        Ok(Self {
            policy,
            readers: SpinLock::new(Rank::Primitive, Readers::new()),
            turnstile,
        })
    }

    /// May sleep. Fails with `Deadlock` if the caller holds the lock already, in either way.
    pub fn read(&self, deadline: Deadline) -> Result {
        self.lock(READER, deadline)
    }

    /// May sleep. Fails with `Deadlock` if the caller holds the lock already, in either way.
    pub fn write(&self, deadline: Deadline) -> Result {
        self.lock(WRITER, deadline)
    }

    /// Never sleeps. Fails with `NotOwner` unless the caller holds the lock.
    pub fn unlock(&self) -> Result {
        let mut readers = self.readers.lock();
        let mut table = sched::lock();
        if self.writer(&table) == Some(current()) {
            table.set_owner(self.turnstile.queue.id(), None);
        } else if !readers.remove(&current()) {
            return Err(Error::NotOwner);
        }
        self.admit_waiters(&mut readers, &mut table);
        Ok(())
    }

    fn lock(&self, tag: u32, deadline: Deadline) -> Result {
        if self.readers.lock().contains(&current()) || self.turnstile.queue.is_mine() {
            return Err(Error::Deadlock);
        }
        let result = minding_cycles(deadline, || {
            let mut readers = self.readers.lock();
            let mut table = sched::lock();
            let must_defer =
                self.policy != RwPolicy::ReadersFirst && self.first(&table, WRITER).is_some();
            if self.has_room(tag, &readers, &table) && !must_defer {
                self.let_in(current(), tag, &mut readers, &mut table);
                return Ok(());
            }
            time::sleep(
                || table,
                Wait {
                    tag,
                    ..self.turnstile.queue.wait(deadline)
                },
                readers,
            )
        });
        if result.is_err() {
            // Readers may have been held back only for our sake.
            self.admit_waiters(&mut self.readers.lock(), &mut sched::lock());
        }
        result
    }

    fn admit_waiters(&self, readers: &mut Readers, table: &mut Table) {
        while let Some((next, tag)) = self.next_in_line(table)
            && self.has_room(tag, readers, table)
        {
            table.wake(next, Ok(()));
            self.let_in(next, tag, readers, table);
        }
    }

    fn next_in_line(&self, table: &Table) -> Option<(ThreadId, u32)> {
        let favourite = match self.policy {
            RwPolicy::Fair => None,
            RwPolicy::ReadersFirst => self.first(table, READER),
            RwPolicy::WritersFirst => self.first(table, WRITER),
        };
        let next = favourite.or(table.queue(self.turnstile.queue.id()).first())?;
        Some((next, table.thread(next).wait()?.tag))
    }

    fn has_room(&self, tag: u32, readers: &Readers, table: &Table) -> bool {
        self.writer(table).is_none() && (tag == READER || readers.is_empty())
    }

    fn let_in(&self, thread: ThreadId, tag: u32, readers: &mut Readers, table: &mut Table) {
        match tag {
            READER => _ = readers.insert(thread),
            _ => table.set_owner(self.turnstile.queue.id(), Some(thread)),
        }
    }

    fn writer(&self, table: &Table) -> Option<ThreadId> {
        table.queue(self.turnstile.queue.id()).owner()
    }

    fn first(&self, table: &Table, tag: u32) -> Option<ThreadId> {
        let mut waiters = table.waiters(self.turnstile.queue.id());
        waiters.find(|&waiter| {
            table
                .thread(waiter)
                .wait()
                .is_some_and(|wait| wait.tag == tag)
        })
    }
}

impl Primitive for RwLock {
    fn queues(&self) -> Vec<&WaitQueue> {
        vec![&self.turnstile.queue]
    }

    fn abandon(&self) {
        let _not_held = self.unlock();
    }

    fn sharers(&self) -> Vec<ThreadId> {
        self.readers.lock().iter().copied().collect()
    }
}
