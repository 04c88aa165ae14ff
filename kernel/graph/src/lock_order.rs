//! Prevention, checked: remember in which order locks are taken, and object to the reverse.
//!
//! An edge A → B says that somebody held A while taking B. An edge that would close a cycle is
//! a deadlock waiting for the right schedule, even if this run does not hang.
//!
//! Nothing here allocates, so the kernel can check the heap's own lock with it.

use core::iter;

/// A set of slots, one bit each.
type Slots = u128;
const LIMIT: usize = Slots::BITS as usize;

/// What [`LockOrder::add`] makes of one lock being taken under another.
#[must_use]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Taking {
    InOrder,
    /// It would close a cycle, which [`LockOrder::cycle`] gives. The edge is not kept.
    Inverted,
    /// Not checked: [`LockOrder::LIMIT`] other locks are known already.
    TooManyLocks,
}

/// The order seen so far among locks named by `K`. It never contains a cycle.
pub struct LockOrder<K> {
    locks: [Option<K>; LIMIT],
    taken_under: [Slots; LIMIT],
}

impl<K: Copy + Eq> LockOrder<K> {
    /// How many locks can be known. Only those that have been nested count.
    pub const LIMIT: usize = LIMIT;

    pub const fn new() -> Self {
        Self {
            locks: [None; LIMIT],
            taken_under: [0; LIMIT],
        }
    }

    /// Notes that `taking` is being taken while `held` is held.
    pub fn add(&mut self, held: K, taking: K) -> Taking {
        let (Some(from), Some(to)) = (self.slot_for(held), self.slot_for(taking)) else {
            return Taking::TooManyLocks;
        };
        let is_known = self.taken_under[from] & 1 << to != 0;
        if !is_known && self.reaches(to, from) {
            return Taking::Inverted;
        }
        self.taken_under[from] |= 1 << to;
        Taking::InOrder
    }

    /// The locks from `taking` round to `held`, each of which has been held while taking the
    /// next. Empty unless taking `taking` under `held` is [`Taking::Inverted`].
    pub fn cycle(&self, held: K, taking: K) -> impl Iterator<Item = K> {
        let goal = self.slot(held);
        let leads_there = move |&slot: &usize| goal.is_some_and(|goal| self.reaches(slot, goal));
        let first = self.slot(taking).filter(leads_there);
        iter::successors(first, move |&slot| {
            members(self.taken_under[slot]).find(leads_there)
        })
        .filter_map(|slot| self.locks[slot])
    }

    /// Forgets a lock that no longer exists, so that its name and its slot can be used again.
    pub fn remove(&mut self, lock: K) {
        let Some(slot) = self.slot(lock) else { return };
        self.locks[slot] = None;
        self.taken_under[slot] = 0;
        for edges in &mut self.taken_under {
            *edges &= !(1 << slot);
        }
    }

    fn reaches(&self, from: usize, to: usize) -> bool {
        let mut seen: Slots = 0;
        let mut frontier: Slots = 1 << from;
        while frontier != 0 {
            seen |= frontier;
            frontier =
                members(frontier).fold(0, |next, slot| next | self.taken_under[slot]) & !seen;
        }
        seen & 1 << to != 0
    }

    fn slot(&self, lock: K) -> Option<usize> {
        self.locks.iter().position(|&known| known == Some(lock))
    }

    fn slot_for(&mut self, lock: K) -> Option<usize> {
        let slot = self
            .slot(lock)
            .or_else(|| self.locks.iter().position(Option::is_none))?;
        self.locks[slot] = Some(lock);
        Some(slot)
    }
}

impl<K: Copy + Eq> Default for LockOrder<K> {
    fn default() -> Self {
        Self::new()
    }
}

fn members(slots: Slots) -> impl Iterator<Item = usize> {
    (0..LIMIT).filter(move |slot| slots & 1 << slot != 0)
}
