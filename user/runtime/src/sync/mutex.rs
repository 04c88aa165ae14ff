use super::handle::{Handle, Primitive, must};
use abi::options::Protocol;
use abi::{Call, Deadline, Error, Result};
use core::cell::UnsafeCell;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};

/// The kernel's adaptive mutex as it is: no data, no guard, and every error shown.
pub struct RawMutex(Handle);

impl RawMutex {
    pub fn new(protocol: Protocol) -> Self {
        Self(Handle::create(Call::MutexCreate, [protocol.number()]))
    }

    /// `OwnerDied` means that the caller has the lock, and that its last owner exited with it.
    pub fn lock(&self) -> Result {
        self.lock_until(Deadline::Never)
    }

    /// With [`Deadline::NOW`] it only tries.
    pub fn lock_until(&self, deadline: Deadline) -> Result {
        self.0.call(Call::MutexLock, [deadline.number()]).map(drop)
    }

    pub fn unlock(&self) -> Result {
        self.0.call(Call::MutexUnlock, []).map(drop)
    }
}

impl Primitive for RawMutex {
    fn handle(&self) -> &Handle {
        &self.0
    }
}

/// Data behind the kernel's adaptive mutex. If its owner exits with it, the next locker panics.
pub struct Mutex<T> {
    raw: RawMutex,
    data: UnsafeCell<T>,
}

// SAFETY: the lock gives the data to one thread at a time.
unsafe impl<T: Send> Sync for Mutex<T> {}

impl<T> Mutex<T> {
    /// With priority inheritance.
    pub fn new(data: T) -> Self {
        Self::with_protocol(data, Protocol::Inherit)
    }

    pub fn with_protocol(data: T, protocol: Protocol) -> Self {
        Self {
            raw: RawMutex::new(protocol),
            data: UnsafeCell::new(data),
        }
    }

    #[track_caller]
    pub fn lock(&self) -> MutexGuard<'_, T> {
        must(self.lock_until(Deadline::Never))
    }

    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        self.lock_until(Deadline::NOW).ok()
    }

    #[track_caller]
    pub fn lock_until(&self, deadline: Deadline) -> Result<MutexGuard<'_, T>> {
        let locked = self.raw.lock_until(deadline);
        assert!(locked != Err(Error::OwnerDied), "{}", Error::OwnerDied);
        locked.map(|()| MutexGuard {
            mutex: self,
            stays_with_its_owner: PhantomData,
        })
    }

    pub fn into_inner(self) -> T {
        self.data.into_inner()
    }
}

impl<T> Primitive for Mutex<T> {
    fn handle(&self) -> &Handle {
        &self.raw.0
    }
}

#[must_use = "the mutex is unlocked as soon as the guard is dropped"]
pub struct MutexGuard<'a, T> {
    pub(super) mutex: &'a Mutex<T>,
    stays_with_its_owner: PhantomData<*mut T>,
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: we hold the lock.
        unsafe { &*self.mutex.data.get() }
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: we hold the lock.
        unsafe { &mut *self.mutex.data.get() }
    }
}

impl<T> Drop for MutexGuard<'_, T> {
    fn drop(&mut self) {
        must(self.mutex.raw.unlock());
    }
}
