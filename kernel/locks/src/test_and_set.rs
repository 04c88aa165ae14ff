//! Test-and-set: the simplest lock that works.

use core::sync::atomic::Ordering::{Acquire, Release};

use crate::{FREE, RawLock, Relax, Spin, word::Word};

/// Every try is a write, so waiters keep pulling the lock's cache line away from each other,
/// and from the holder who needs it to leave.
pub struct TestAndSet<W = Spin> {
    word: Word<W>,
}

// SAFETY: testing and setting are one step, so only one caller finds the bit clear.
unsafe impl<W: Relax> RawLock for TestAndSet<W> {
    type Token = ();
    const UNLOCKED: Self = Self { word: Word::zero() };

    #[inline]
    fn acquire(&self) {
        while self.word.test_and_set(Acquire) {
            W::relax();
        }
    }

    #[inline]
    unsafe fn release(&self, (): ()) {
        self.word.store(FREE, Release);
    }
}
