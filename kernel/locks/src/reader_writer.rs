//! A spinlock for many readers or one writer.

use core::{
    ops::Deref,
    sync::atomic::Ordering::{Acquire, Relaxed, Release},
};

use crate::{FREE, Lock, RawLock, Relax, Spin, word::Word};

/// The top bit of the word. The bits below it count the readers.
const WRITER: u32 = 1 << 31;
const MOST_READERS: u32 = WRITER - 1;

/// [`Lock::lock`] writes and [`Lock::read`] reads. A writer first shuts the door on new readers
/// and then waits for those inside, so readers cannot starve it, and must not enter twice.
pub struct ReaderWriter<W = Spin> {
    word: Word<W>,
}

impl<W: Relax> ReaderWriter<W> {
    /// Adds `amount` to the word at a moment when no writer is inside or at the door.
    fn enter(&self, amount: u32) {
        loop {
            let seen = self.word.load(Relaxed);
            if seen < MOST_READERS && self.word.compare_and_swap(seen, seen + amount, Acquire) {
                return;
            }
            W::relax();
        }
    }
}

// SAFETY: only one caller sets `WRITER`. No reader enters after that, and it waits out the rest.
unsafe impl<W: Relax> RawLock for ReaderWriter<W> {
    type Token = ();
    const UNLOCKED: Self = Self { word: Word::zero() };

    fn acquire(&self) {
        self.enter(WRITER);
        while self.word.load(Acquire) != WRITER {
            W::relax();
        }
    }

    unsafe fn release(&self, (): ()) {
        self.word.store(FREE, Release);
    }
}

impl<W: Relax, T: Sync> Lock<ReaderWriter<W>, T> {
    /// Spins until there is no writer. Other readers may be inside too.
    pub fn read(&self) -> ReadGuard<'_, W, T> {
        self.raw.enter(1);
        ReadGuard { lock: self }
    }
}

/// Proof that no writer is inside.
#[must_use = "the lock is released as soon as the guard is dropped"]
pub struct ReadGuard<'a, W: Relax, T> {
    lock: &'a Lock<ReaderWriter<W>, T>,
}

impl<W: Relax, T> Deref for ReadGuard<'_, W, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: we are counted as a reader, so no writer is inside; `read` asked for `T: Sync`.
        unsafe { &*self.lock.data.get() }
    }
}

impl<W: Relax, T> Drop for ReadGuard<'_, W, T> {
    fn drop(&mut self) {
        self.lock.raw.word.fetch_and_add(-1, Release);
    }
}
