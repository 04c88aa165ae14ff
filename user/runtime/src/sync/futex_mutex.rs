use super::futex;
use abi::Deadline;
use core::cell::UnsafeCell;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

const FREE: u32 = 0;
const HELD: u32 = 1;
/// Held, and somebody may be asleep.
const CONTENDED: u32 = 2;

/// A mutex that lives in ring 3, and makes no system call unless somebody has to wait.
/// The kernel does not know its owner, so there is no inheritance.
pub struct FutexMutex<T> {
    state: AtomicU32,
    data: UnsafeCell<T>,
}

// SAFETY: the lock gives the data to one thread at a time.
unsafe impl<T: Send> Sync for FutexMutex<T> {}

impl<T> FutexMutex<T> {
    pub const fn new(data: T) -> Self {
        Self {
            state: AtomicU32::new(FREE),
            data: UnsafeCell::new(data),
        }
    }

    #[inline]
    pub fn lock(&self) -> FutexGuard<'_, T> {
        if self
            .state
            .compare_exchange(FREE, HELD, Acquire, Relaxed)
            .is_err()
        {
            // We cannot tell whether we are the last waiter, so we always leave it `CONTENDED`.
            while self.state.swap(CONTENDED, Acquire) != FREE {
                let _or_unlocked_already = futex::wait(&self.state, CONTENDED, Deadline::Never);
            }
        }
        FutexGuard {
            mutex: self,
            lends: PhantomData,
        }
    }
}

#[must_use = "the mutex is unlocked as soon as the guard is dropped"]
pub struct FutexGuard<'a, T> {
    mutex: &'a FutexMutex<T>,
    lends: PhantomData<&'a mut T>,
}

impl<T> Deref for FutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: we hold the lock.
        unsafe { &*self.mutex.data.get() }
    }
}

impl<T> DerefMut for FutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: we hold the lock.
        unsafe { &mut *self.mutex.data.get() }
    }
}

impl<T> Drop for FutexGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        if self.mutex.state.swap(FREE, Release) == CONTENDED {
            futex::wake(&self.mutex.state, 1);
        }
    }
}
