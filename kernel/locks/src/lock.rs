//! The trait that every algorithm implements, and the safe lock built on it.

use core::{
    cell::UnsafeCell,
    marker::PhantomData,
    ops::{Deref, DerefMut},
};

/// An entry section and an exit section. Neither sleeps, and a holder must not enter again.
///
/// # Safety
/// `acquire` must not return while another caller is between its own `acquire` and `release`,
/// and must make visible all that earlier holders wrote.
pub unsafe trait RawLock {
    /// What the exit section needs to remember from the entry section.
    type Token: Copy;

    /// A lock that nobody holds.
    const UNLOCKED: Self;

    /// Waits until the caller is the only holder.
    fn acquire(&self) -> Self::Token;

    /// Lets the next caller in.
    ///
    /// # Safety
    /// The caller holds this lock, and `token` came from the `acquire` that took it.
    unsafe fn release(&self, token: Self::Token);
}

/// Data that can be reached only by holding the lock `R`.
pub struct Lock<R, T> {
    pub(crate) raw: R,
    pub(crate) data: UnsafeCell<T>,
}

// SAFETY: the lock gives the data to one thread at a time, which is no more than sending it.
unsafe impl<R: Sync, T: Send> Sync for Lock<R, T> {}

impl<R: RawLock, T> Lock<R, T> {
    pub const fn new(data: T) -> Self {
        Self {
            raw: R::UNLOCKED,
            data: UnsafeCell::new(data),
        }
    }

    /// Spins until the lock is ours. Dropping the guard releases it.
    pub fn lock(&self) -> Guard<'_, R, T> {
        Guard {
            token: self.raw.acquire(),
            lock: self,
            stays_on_its_thread: PhantomData,
        }
    }

    pub fn into_inner(self) -> T {
        self.data.into_inner()
    }
}

/// Proof that a [`Lock`] is held, and the way to its data.
#[must_use = "the lock is released as soon as the guard is dropped"]
pub struct Guard<'a, R: RawLock, T> {
    lock: &'a Lock<R, T>,
    token: R::Token,
    stays_on_its_thread: PhantomData<*mut T>,
}

impl<R: RawLock, T> Deref for Guard<'_, R, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: while this guard lives we hold the lock, so nobody else reaches the data.
        unsafe { &*self.lock.data.get() }
    }
}

impl<R: RawLock, T> DerefMut for Guard<'_, R, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as in `deref`, and `&mut self` rules out other borrows through this guard.
        unsafe { &mut *self.lock.data.get() }
    }
}

impl<R: RawLock, T> Drop for Guard<'_, R, T> {
    fn drop(&mut self) {
        // SAFETY: a guard is made only by `lock`, with the token of that acquisition.
        unsafe { self.lock.raw.release(self.token) }
    }
}
