//! Finding the wait queue that belongs to a word of a process's memory.

use crate::memory::{AddressSpace, Claimant, Location, UserPtr, heap};
use crate::sched::WaitQueue;
use abi::Result;
use abi::options::Protocol;
use abi::records::LockKind;
use alloc::collections::BTreeMap;
use alloc::sync::Arc;

/// Empty queues are kept for a while: a word that was contended once will likely be again.
const SPARE: usize = 32;

/// A word as the calling thread sees it.
#[derive(Clone, Copy)]
pub struct Word<'a> {
    pub space: &'a AddressSpace,
    pub at: UserPtr<u32>,
    location: Location,
}

impl<'a> Word<'a> {
    /// Only threads of the same address space meet at it.
    #[inline]
    pub fn private(space: &'a AddressSpace, at: UserPtr<u32>) -> Self {
        let location = space.private_location(at.address());
        Self {
            space,
            at,
            location,
        }
    }

    /// If it lies in shared memory, all that map it meet there.
    #[inline]
    pub fn shared(space: &'a AddressSpace, at: UserPtr<u32>) -> Self {
        let location = space.location(at.address());
        Self {
            space,
            at,
            location,
        }
    }
}

pub struct FutexMap {
    kind: LockKind,
    protocol: Protocol,
    /// Each with the address that its first waiter knew it by.
    queues: BTreeMap<Location, (Arc<WaitQueue>, UserPtr<u32>)>,
    sweep_at: usize,
}

impl FutexMap {
    pub const fn new(kind: LockKind, protocol: Protocol) -> Self {
        Self {
            kind,
            protocol,
            queues: BTreeMap::new(),
            sweep_at: SPARE,
        }
    }

    #[inline(always)]
    pub fn find(&self, word: Word) -> Option<&Arc<WaitQueue>> {
        self.queues.get(&word.location).map(|(queue, _)| queue)
    }

    pub fn find_or_make(&mut self, word: Word) -> Result<Arc<WaitQueue>> {
        if let Some(queue) = self.find(word) {
            return Ok(queue.clone());
        }
        if self.queues.len() >= self.sweep_at {
            self.queues
                .retain(|_, (queue, _)| Arc::strong_count(queue) > 1 || queue.has_waiters());
            self.sweep_at = 2 * self.queues.len() + SPARE;
        }
        heap::check_room(Claimant::System)?;
        let queue = Arc::new(WaitQueue::with_protocol(self.kind, self.protocol)?);
        let address = word.space.name(word.at.address());
        queue.relabel(|label| label.address = address);
        self.queues.insert(word.location, (queue.clone(), word.at));
        Ok(queue)
    }

    /// Those for which `is_wanted`, if `space` has their words at the usual addresses.
    pub fn within<'a>(
        &'a self,
        space: &'a AddressSpace,
        is_wanted: fn(&WaitQueue) -> bool,
    ) -> impl Iterator<Item = (Word<'a>, &'a WaitQueue)> {
        let wanted = self
            .queues
            .iter()
            .filter(move |(_, (queue, _))| is_wanted(queue));
        wanted.filter_map(move |(&location, (queue, at))| {
            let mut words = [Word::private(space, *at), Word::shared(space, *at)].into_iter();
            Some((words.find(|word| word.location == location)?, &**queue))
        })
    }
}
