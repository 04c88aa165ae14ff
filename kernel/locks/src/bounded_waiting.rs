//! Test-and-set made fair: a leaving thread hands the lock to the next waiter round the circle.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::{FREE, Numbered, RawLock, word::Word};

const NO: u32 = 0;
const YES: u32 = 1;

/// For threads numbered below `N`. Once its flag is up, a waiter is overtaken at most
/// `N` − 1 times.
pub struct BoundedWaiting<W, const N: usize> {
    word: Word<W>,
    waiting: [Word<W>; N],
}

// SAFETY: a caller enters by winning the test-and-set, or because the holder lowered its flag;
// a holder that does so leaves the word set, and picks one waiter only.
unsafe impl<W: Numbered, const N: usize> RawLock for BoundedWaiting<W, N> {
    type Token = usize;
    const UNLOCKED: Self = Self {
        word: Word::zero(),
        waiting: [const { Word::zero() }; N],
    };

    fn acquire(&self) -> usize {
        let me = W::me();
        self.waiting[me].store(YES, Relaxed);
        while self.waiting[me].load(Acquire) == YES && self.word.test_and_set(Acquire) {
            W::relax();
        }
        self.waiting[me].store(NO, Relaxed);
        me
    }

    unsafe fn release(&self, me: usize) {
        let mut others = (me + 1..N).chain(0..me);
        match others.find(|&other| self.waiting[other].load(Relaxed) == YES) {
            Some(next) => self.waiting[next].store(NO, Release),
            None => self.word.store(FREE, Release),
        }
    }
}
