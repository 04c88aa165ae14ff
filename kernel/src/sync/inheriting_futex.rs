//! The inheriting futex, which is what `PTHREAD_PRIO_INHERIT` is made of.
//!
//! To lend a priority the kernel must know the owner, so here the word has a fixed meaning: 0 is
//! free, and otherwise it is the owner's thread id. Ring 3 locks and unlocks by compare-and-swap.
//! A thread that finds it taken comes here, sets the word's `WAITERS` bit so that the owner's
//! quick unlock will fail, and sleeps in a queue owned by that thread: a turnstile.

use super::futex_map::{FutexMap, Word};
use crate::arch::{Rank, SpinLock};
use crate::memory::AddressSpace;
use crate::sched::{self, Table, ThreadId, Wait, WaitQueue, current, time};
use abi::linux::futex::{OWNER, OWNER_DIED, WAITERS};
use abi::options::Protocol;
use abi::records::LockKind;
use abi::{Error, Result, Tid};
use core::sync::atomic::{AtomicU32, Ordering::SeqCst};

/// Those of one process.
pub struct InheritingFutexes {
    map: SpinLock<FutexMap>,
}

impl InheritingFutexes {
    pub fn new() -> Self {
        let map = FutexMap::new(LockKind::InheritingFutex, Protocol::Inherit);
        Self {
            map: SpinLock::new(Rank::Futexes, map),
        }
    }

    /// May sleep. Fails with `Deadlock` if waiting would close a cycle, as on Linux.
    /// `how` gives the deadline, and whether a signal ends the wait.
    /// A thread that `find_thread` knows must take this lock again before it is gone: in
    /// [`abandon`](Self::abandon), or in [`wait_out_lockers`](Self::wait_out_lockers).
    pub fn lock(
        &self,
        word: Word,
        me: Tid,
        how: Wait,
        find_thread: impl Fn(Tid) -> Option<ThreadId>,
    ) -> Result {
        let mut map = self.map.lock();
        let turnstile = map.find_or_make(word)?;
        let queued = turnstile.has_waiters();
        let can_take = |value: u32| value & OWNER == 0 && !queued;
        // Or ring 3 could keep us here, by changing the word again and again.
        let mut retries = 8;
        let owner = loop {
            let before = with(word, |word| {
                word.update(SeqCst, SeqCst, |value| match value {
                    _ if can_take(value) => value & OWNER_DIED | me.0,
                    _ if value & OWNER == me.0 => value,
                    _ => value | WAITERS,
                })
            })?;
            if can_take(before) {
                sched::lock().set_owner(turnstile.id(), None);
                return Ok(());
            } else if before & OWNER == me.0 {
                return Err(Error::Deadlock);
            } else if queued {
                break None;
            }
            // The first waiter tells the kernel who the owner is. Later ones take its word for it.
            match find_thread(Tid(before & OWNER)) {
                // It has exited since we looked, and has marked the lock as abandoned.
                None if word.space.load_word(word.at)? != before | WAITERS && retries > 0 => {
                    retries -= 1
                }
                owner => break Some(owner.ok_or(Error::NoSuchThread)?),
            }
        };
        let lock_and_name_owner = || {
            let mut table = sched::lock();
            if owner.is_some() {
                table.set_owner(turnstile.id(), owner);
            }
            table
        };
        // Whoever wakes us has written our id into the word.
        time::sleep(
            lock_and_name_owner,
            Wait {
                interruptible: how.interruptible,
                ..turnstile.wait(how.deadline)
            },
            map,
        )
    }

    /// Hands over to the first waiter. Never sleeps.
    pub fn unlock(&self, word: Word, me: Tid) -> Result {
        let map = self.map.lock();
        let turnstile = map.find(word);
        with(word, |word| {
            if word.load(SeqCst) & OWNER != me.0 {
                return Err(Error::NotOwner);
            }
            // The heir cannot run, and look at the word, until the table is unlocked.
            let mut table = sched::lock();
            word.store(
                turnstile.map_or(0, |turnstile| hand_on(&mut table, turnstile)),
                SeqCst,
            );
            Ok(())
        })?
    }

    /// The calling thread is exiting. Its waiters get its locks, and are told.
    pub fn abandon(&self, space: &AddressSpace) {
        let map = self.map.lock();
        if sched::lock().thread(current()).owns().is_empty() {
            return;
        }
        for (word, turnstile) in map.within(space, WaitQueue::is_mine) {
            let pass_on = |word: &AtomicU32| {
                let mut table = sched::lock();
                let heir = hand_on(&mut table, turnstile);
                if heir != 0 {
                    word.store(heir | OWNER_DIED, SeqCst);
                }
            };
            // If the word is gone, the scheduler passes the turnstile on with our other locks.
            let _unmapped = with(word, pass_on);
        }
    }

    /// The calling thread is exiting, and keeps its locks. Another may have just looked it up as
    /// an owner, and has yet to tell the scheduler so.
    pub fn wait_out_lockers(&self) {
        drop(self.map.lock());
    }
}

fn with<R>(word: Word, use_it: impl FnOnce(&AtomicU32) -> R) -> Result<R> {
    word.space.with_word(word.at, use_it)
}

/// Returns what the word should now be.
fn hand_on(table: &mut Table, turnstile: &WaitQueue) -> u32 {
    let heir = table.wake_first(turnstile.id());
    let is_contended = table.queue(turnstile.id()).first().is_some();
    // With nobody left waiting, the heir will unlock in ring 3, where we do not see it. So we
    // must not go on calling it the owner.
    table.set_owner(turnstile.id(), heir.filter(|_| is_contended));
    let tid = heir.map_or(0, |heir| table.thread(heir).data.identity.tid.0);
    if is_contended { tid | WAITERS } else { tid }
}
