//! Finding the wait queue that belongs to a word of a process's memory.

use crate::memory::{Claimant, UserPtr, heap};
use crate::sched::WaitQueue;
use abi::Result;
use abi::options::Protocol;
use abi::records::LockKind;
use alloc::collections::BTreeMap;
use alloc::sync::Arc;

/// Empty queues are kept for a while: a word that was contended once will likely be again.
const SPARE: usize = 32;

pub struct FutexMap {
    kind: LockKind,
    protocol: Protocol,
    queues: BTreeMap<u64, Arc<WaitQueue>>,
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
    pub fn find(&self, word: UserPtr<u32>) -> Option<&Arc<WaitQueue>> {
        self.queues.get(&word.address())
    }

    pub fn find_or_make(&mut self, word: UserPtr<u32>) -> Result<Arc<WaitQueue>> {
        if let Some(queue) = self.find(word) {
            return Ok(queue.clone());
        }
        if self.queues.len() >= self.sweep_at {
            self.queues
                .retain(|_, queue| Arc::strong_count(queue) > 1 || queue.has_waiters());
            self.sweep_at = 2 * self.queues.len() + SPARE;
        }
        heap::check_room(Claimant::System)?;
        let queue = Arc::new(WaitQueue::with_protocol(self.kind, self.protocol)?);
        queue.relabel(|label| label.address = word.address());
        self.queues.insert(word.address(), queue.clone());
        Ok(queue)
    }

    pub fn iter(&self) -> impl Iterator<Item = (UserPtr<u32>, &WaitQueue)> {
        self.queues
            .iter()
            .map(|(&address, queue)| (UserPtr::new(address), &**queue))
    }
}
