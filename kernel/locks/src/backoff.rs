//! Backoff: after losing a try, stay away for a while (Anderson, 1990).

use core::sync::atomic::Ordering::{Acquire, Release};

use crate::{FREE, RawLock, Relax, Spin, word::Word};

const FIXED_DELAY: u32 = 32;
const LONGEST_DELAY: u32 = 1024;

/// Always the same delay: too long when few are waiting, and too short when many are.
pub struct StaticBackoff<W = Spin> {
    word: Word<W>,
}

// SAFETY: this is test-and-set; the delay changes only who wins.
unsafe impl<W: Relax> RawLock for StaticBackoff<W> {
    type Token = ();
    const UNLOCKED: Self = Self { word: Word::zero() };

    #[inline]
    fn acquire(&self) {
        while self.word.test_and_set(Acquire) {
            W::delay(FIXED_DELAY);
        }
    }

    #[inline]
    unsafe fn release(&self, (): ()) {
        self.word.store(FREE, Release);
    }
}

/// Each lost try is a sign of a crowd, and doubles the delay. Newcomers try most often.
pub struct DynamicBackoff<W = Spin> {
    word: Word<W>,
}

// SAFETY: this is test-and-set; the delay changes only who wins.
unsafe impl<W: Relax> RawLock for DynamicBackoff<W> {
    type Token = ();
    const UNLOCKED: Self = Self { word: Word::zero() };

    #[inline]
    fn acquire(&self) {
        let mut delay = 1;
        while self.word.test_and_set(Acquire) {
            W::delay(delay);
            delay = LONGEST_DELAY.min(2 * delay);
        }
    }

    #[inline]
    unsafe fn release(&self, (): ()) {
        self.word.store(FREE, Release);
    }
}
