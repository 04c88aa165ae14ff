//! How much of its limits a program has used.

use super::{FileSystem, once};
use abi::limits::{MAX_FILE_BYTES, MAX_FILES};
use alloc::sync::Arc;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Each takes wait queues, which the whole machine shares.
const MAX_PIPES: u64 = 4096;

#[derive(Default)]
pub struct Usage {
    pub inodes: Quota<{ MAX_FILES as u64 }>,
    pub bytes: Quota<MAX_FILE_BYTES>,
    pub pipes: Quota<MAX_PIPES>,
    pub inodes_made: Counter,
    pub pipes_made: Counter,
}

#[derive(Default)]
pub struct Quota<const LIMIT: u64>(AtomicU64);

impl<const LIMIT: u64> Quota<LIMIT> {
    /// Takes nothing unless there is that much left.
    pub fn take(&self, amount: u64) -> bool {
        let more = |used: u64| used.checked_add(amount).filter(|&sum| sum <= LIMIT);
        self.0.try_update(Relaxed, Relaxed, more).is_ok()
    }

    pub fn give_back(&self, amount: u64) {
        self.0.fetch_sub(amount, Relaxed);
    }
}

#[derive(Default)]
pub struct Counter(AtomicU64);

impl Counter {
    /// From 1 up.
    pub fn next(&self) -> u64 {
        self.0.fetch_add(1, Relaxed) + 1
    }
}

impl FileSystem {
    pub(super) fn usage(&self) -> &Arc<Usage> {
        once(&self.usage, Arc::default)
    }
}
