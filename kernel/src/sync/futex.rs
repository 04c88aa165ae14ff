//! The futex: "sleep, if this word still has this value".
//!
//! A lock built on it keeps its state in ring 3 and changes it with atomic instructions, so it
//! makes no system call unless somebody has to wait. The kernel does not know what the word
//! means. All it promises is that comparing the word and joining the queue are one step, so a
//! thread that changes the word and then calls `wake` cannot fall between the two.

use super::futex_map::{FutexMap, Word};
use crate::arch::{Rank, SpinLock};
use crate::sched::{self, Wait};
use abi::options::Protocol;
use abi::records::LockKind;
use abi::{Deadline, Error, Result};

/// Those of one process.
pub struct Futexes {
    map: SpinLock<FutexMap>,
}

impl Futexes {
    /// The mask that matches every other.
    pub const ANY: u32 = u32::MAX;

    pub fn new() -> Self {
        Self {
            map: SpinLock::new(
                Rank::Futexes,
                FutexMap::new(LockKind::Futex, Protocol::None),
            ),
        }
    }

    /// Sleeps until a `wake` whose mask overlaps `mask`. Fails at once with `TryAgain` unless
    /// `word` holds `expected`. A signal interrupts it.
    pub fn wait(&self, word: Word, expected: u32, mask: u32, deadline: Deadline) -> Result {
        let mut map = self.map.lock();
        Self::expect(word, expected)?;
        let waiters = map.find_or_make(word)?;
        waiters.sleep_as(
            map,
            Wait {
                tag: mask,
                ..waiters.wait(deadline)
            },
        )
    }

    /// Wakes up to `most` waiters, and returns how many. Never sleeps.
    pub fn wake(&self, word: Word, most: usize, mask: u32) -> usize {
        let map = self.map.lock();
        let Some(waiters) = map.find(word) else {
            return 0;
        };
        let mut table = sched::lock();
        let wake_next = || {
            let matches = |&id: &_| {
                table
                    .thread(id)
                    .wait()
                    .is_some_and(|wait| wait.tag & mask != 0)
            };
            let next = table.waiters(waiters.id()).find(matches)?;
            table.wake(next, Ok(()));
            Some(())
        };
        core::iter::from_fn(wake_next).take(most).count()
    }

    /// Wakes up to `wake` waiters and moves up to `shift` more to the queue of `to`, so that a
    /// broadcast need not start a stampede for one mutex. Returns how many it woke or moved.
    pub fn requeue(
        &self,
        (from, expected): (Word, Option<u32>),
        to: Word,
        wake: usize,
        shift: usize,
    ) -> Result<usize> {
        let mut map = self.map.lock();
        expected.map_or(Ok(()), |expected| Self::expect(from, expected))?;
        let Some(source) = map.find(from).cloned() else {
            return Ok(0);
        };
        let target = map.find_or_make(to)?;
        let mut table = sched::lock();
        let woken = core::iter::from_fn(|| table.wake_first(source.id()))
            .take(wake)
            .count();
        let moved = table.waiters(source.id()).take(shift).count();
        for _ in 0..moved {
            let first = table.queue(source.id()).first().expect("just counted");
            table.requeue(first, target.id());
        }
        Ok(woken + moved)
    }

    fn expect(word: Word, expected: u32) -> Result {
        if word.space.load_word(word.at)? == expected {
            Ok(())
        } else {
            Err(Error::TryAgain)
        }
    }
}
