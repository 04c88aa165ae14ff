//! A lock from compare-and-swap.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::{FREE, HELD, RawLock, Relax, Spin, word::Word};

/// Even a compare-and-swap that fails takes the cache line, so a waiter reads before it retries.
pub struct CompareAndSwap<W = Spin> {
    word: Word<W>,
}

impl<W: Relax> CompareAndSwap<W> {
    pub const fn new() -> Self {
        Self::UNLOCKED
    }
}

impl<W: Relax> Default for CompareAndSwap<W> {
    fn default() -> Self {
        Self::new()
    }
}

// SAFETY: comparing and writing are one step, so only one caller turns `FREE` into `HELD`.
unsafe impl<W: Relax> RawLock for CompareAndSwap<W> {
    type Token = ();
    const UNLOCKED: Self = Self { word: Word::zero() };

    #[inline]
    fn acquire(&self) {
        while !self.word.compare_and_swap(FREE, HELD, Acquire) {
            while self.word.load(Relaxed) == HELD {
                W::relax();
            }
        }
    }

    #[inline]
    unsafe fn release(&self, (): ()) {
        self.word.store(FREE, Release);
    }
}
