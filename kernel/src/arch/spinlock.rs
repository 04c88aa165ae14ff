//! The kernel's spinlocks: interrupts off against this CPU, an atomic word against the others.
//!
//! Both halves are needed. If an interrupt arrived while the lock was held and its handler
//! wanted the same lock, the CPU would wait for itself for ever.
//!
//! The algorithms are those of the `locks` crate. Neither is first come first served, on
//! purpose: a virtual CPU can be stopped at any time, and a fair lock would wait for it.

use super::doorbell;
use super::interrupts::InterruptsOff;
use super::lock_order::{self, Rank};
use core::cell::UnsafeCell;
use core::ops::{Deref, DerefMut};
use locks::{RawLock, Relax};

/// What a CPU does between two looks at something that it is waiting for.
pub struct KeepAnswering;

impl Relax for KeepAnswering {
    fn relax() {
        // The holder may be waiting for us to flush our TLB, and we cannot hear its interrupt.
        super::tlb::flush_if_stale();
        super::watchdog::look();
        core::hint::spin_loop();
    }
}

pub type Xchg = locks::TestAndTestAndSet<KeepAnswering>;
pub type Cmpxchg = locks::CompareAndSwap<KeepAnswering>;

/// A lock word, and the one copy of the code that takes it.
pub trait Word: RawLock<Token = ()> {
    fn take(&self);
}

impl Word for Xchg {
    #[inline]
    fn take(&self) {
        acquire_by_xchg(self);
    }
}

impl Word for Cmpxchg {
    #[inline]
    fn take(&self) {
        acquire_by_cmpxchg(self);
    }
}

// Out of line, so that a debugger can disassemble these two by name.
#[inline(never)]
fn acquire_by_xchg(word: &Xchg) {
    word.acquire();
}

#[inline(never)]
fn acquire_by_cmpxchg(word: &Cmpxchg) {
    word.acquire();
}

/// For short sections. Never sleeps, so interrupt handlers may use it; nor may its holder sleep.
pub struct SpinLock<T, W: Word = Xchg> {
    word: W,
    rank: Rank,
    data: UnsafeCell<T>,
}

// SAFETY: the word lets one CPU at a time reach the data.
unsafe impl<T: Send, W: Word + Sync> Sync for SpinLock<T, W> {}

impl<T, W: Word> SpinLock<T, W> {
    /// Whoever has the only reference needs no lock.
    pub fn get_mut(&mut self) -> &mut T {
        self.data.get_mut()
    }

    pub const fn new(rank: Rank, data: T) -> Self {
        Self {
            word: W::UNLOCKED,
            rank,
            data: UnsafeCell::new(data),
        }
    }

    #[inline(always)]
    pub fn lock(&self) -> SpinGuard<'_, T, W> {
        let off = InterruptsOff::new();
        lock_order::taking(&off, self.rank);
        self.word.take();
        SpinGuard { lock: self, off }
    }

    /// Reaches the data whoever holds the lock.
    ///
    /// # Safety
    /// Only for a panic, once the other CPUs have stopped.
    #[expect(clippy::mut_from_ref, reason = "nobody else is left")]
    pub unsafe fn seize(&self) -> &mut T {
        // SAFETY: as promised.
        unsafe { &mut *self.data.get() }
    }

    /// Takes over the lock from the thread that switched to this one while holding it.
    ///
    /// # Safety
    /// Only for a new thread, as the first thing that it does, on the scheduler's lock.
    pub unsafe fn adopt(&self) -> SpinGuard<'_, T, W> {
        // SAFETY: the caller's promise is the same one.
        let off = unsafe { InterruptsOff::adopt() };
        SpinGuard { lock: self, off }
    }
}

#[must_use = "the lock is released as soon as the guard is dropped"]
pub struct SpinGuard<'a, T, W: Word = Xchg> {
    lock: &'a SpinLock<T, W>,
    /// Dropped after `drop` below has run: the word is free before interrupts come back.
    off: InterruptsOff,
}

impl<T, W: Word> SpinGuard<'_, T, W> {
    pub fn interrupts_off(&self) -> &InterruptsOff {
        &self.off
    }
}

impl<T, W: Word> Deref for SpinGuard<'_, T, W> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: we hold the lock.
        unsafe { &*self.lock.data.get() }
    }
}

impl<T, W: Word> DerefMut for SpinGuard<'_, T, W> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: we hold the lock.
        unsafe { &mut *self.lock.data.get() }
    }
}

impl<T, W: Word> Drop for SpinGuard<'_, T, W> {
    #[inline(always)]
    fn drop(&mut self) {
        lock_order::released(&self.off, self.lock.rank);
        // SAFETY: we hold the lock, and this is the last use of the data.
        unsafe { self.lock.word.release(()) };
        doorbell::ring_if_due(&self.off);
    }
}
