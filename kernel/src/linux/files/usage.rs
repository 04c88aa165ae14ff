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
pub struct Quota<const LIMIT: u64> {
    used: AtomicU64,
    extra: AtomicU64,
}

impl<const LIMIT: u64> Quota<LIMIT> {
    pub fn limit(&self) -> u64 {
        LIMIT + self.extra.load(Relaxed)
    }

    /// What is taken during `work` does not count against the program.
    pub fn exempt<R>(&self, work: impl FnOnce() -> R) -> R {
        let before = self.used.load(Relaxed);
        self.extra.store(u32::MAX.into(), Relaxed);
        let outcome = work();
        let taken = self.used.load(Relaxed).saturating_sub(before);
        self.extra.store(taken, Relaxed);
        outcome
    }

    /// Takes nothing unless there is that much left.
    pub fn take(&self, amount: u64) -> bool {
        let more = |used: u64| used.checked_add(amount).filter(|&sum| sum <= self.limit());
        self.used.try_update(Relaxed, Relaxed, more).is_ok()
    }

    pub fn give_back(&self, amount: u64) {
        self.used.fetch_sub(amount, Relaxed);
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
