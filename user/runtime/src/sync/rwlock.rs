use super::handle::{Handle, Primitive, must};
use abi::options::RwPolicy;
use abi::{Call, Deadline, Result};
use core::cell::UnsafeCell;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};

/// Data for any number of readers, or one writer.
pub struct RwLock<T> {
    handle: Handle,
    data: UnsafeCell<T>,
}

// SAFETY: readers share the data, and a writer has it alone.
unsafe impl<T: Send + Sync> Sync for RwLock<T> {}

impl<T> RwLock<T> {
    pub fn new(policy: RwPolicy, data: T) -> Self {
        Self {
            handle: Handle::create(Call::RwLockCreate, [policy as u64]),
            data: UnsafeCell::new(data),
        }
    }

    #[track_caller]
    pub fn read(&self) -> ReadGuard<'_, T> {
        must(self.read_until(Deadline::Never))
    }

    #[track_caller]
    pub fn write(&self) -> WriteGuard<'_, T> {
        must(self.write_until(Deadline::Never))
    }

    pub fn read_until(&self, deadline: Deadline) -> Result<ReadGuard<'_, T>> {
        self.hold(Call::RwLockRead, deadline)
    }

    pub fn write_until(&self, deadline: Deadline) -> Result<WriteGuard<'_, T>> {
        self.hold(Call::RwLockWrite, deadline).map(WriteGuard)
    }

    fn hold(&self, call: Call, deadline: Deadline) -> Result<ReadGuard<'_, T>> {
        self.handle.call(call, [deadline.number()])?;
        Ok(ReadGuard {
            lock: self,
            stays_with_its_holder: PhantomData,
        })
    }
}

impl<T> Primitive for RwLock<T> {
    fn handle(&self) -> &Handle {
        &self.handle
    }
}

#[must_use = "the lock is released as soon as the guard is dropped"]
pub struct ReadGuard<'a, T> {
    lock: &'a RwLock<T>,
    stays_with_its_holder: PhantomData<*mut T>,
}

#[must_use = "the lock is released as soon as the guard is dropped"]
pub struct WriteGuard<'a, T>(ReadGuard<'a, T>);

impl<T> Deref for ReadGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: no other thread is writing while we hold the lock.
        unsafe { &*self.lock.data.get() }
    }
}

impl<T> Deref for WriteGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for WriteGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: we hold the lock alone.
        unsafe { &mut *self.0.lock.data.get() }
    }
}

impl<T> Drop for ReadGuard<'_, T> {
    fn drop(&mut self) {
        must(self.lock.handle.call(Call::RwLockUnlock, []));
    }
}
