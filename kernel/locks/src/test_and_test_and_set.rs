//! Test-and-test-and-set: wait by reading, and write only when there is a chance.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::{FREE, HELD, RawLock, Relax, Spin, word::Word};

/// Waiters spin in their own caches, so the holder is left in peace until it releases.
pub struct TestAndTestAndSet<W = Spin> {
    word: Word<W>,
}

impl<W: Relax> TestAndTestAndSet<W> {
    pub const fn new() -> Self {
        Self::UNLOCKED
    }
}

impl<W: Relax> Default for TestAndTestAndSet<W> {
    fn default() -> Self {
        Self::new()
    }
}

// SAFETY: the exchange is one step, so only one caller gets `FREE` back.
unsafe impl<W: Relax> RawLock for TestAndTestAndSet<W> {
    type Token = ();
    const UNLOCKED: Self = Self { word: Word::zero() };

    #[inline]
    fn acquire(&self) {
        while self.word.swap(HELD, Acquire) == HELD {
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
