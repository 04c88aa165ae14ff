//! A lock from the instruction that exchanges a register with memory.

use core::sync::atomic::Ordering::{Acquire, Release};

use crate::{FREE, HELD, RawLock, Relax, Spin, word::Word};

/// There is one `FREE` in the world. It lies in the lock or is some thread's key.
pub struct Swap<W = Spin> {
    word: Word<W>,
}

// SAFETY: an exchange moves the one `FREE` and never copies it.
unsafe impl<W: Relax> RawLock for Swap<W> {
    type Token = ();
    const UNLOCKED: Self = Self { word: Word::zero() };

    #[inline]
    fn acquire(&self) {
        let mut key = HELD;
        loop {
            key = self.word.swap(key, Acquire);
            if key == FREE {
                return;
            }
            W::relax();
        }
    }

    #[inline]
    unsafe fn release(&self, (): ()) {
        self.word.store(FREE, Release);
    }
}
