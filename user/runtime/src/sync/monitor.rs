use super::handle::{Handle, Primitive, must};
use abi::options::MonitorRule;
use abi::{Call, Deadline, Error, Result};
use core::cell::UnsafeCell;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};

/// One of a monitor's conditions. They are numbered from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Condition(pub usize);

/// Data that one thread at a time is inside with, and conditions to wait on meanwhile.
pub struct Monitor<T> {
    handle: Handle,
    rule: MonitorRule,
    data: UnsafeCell<T>,
}

// SAFETY: one thread at a time is inside.
unsafe impl<T: Send> Sync for Monitor<T> {}

impl<T> Monitor<T> {
    pub fn new(rule: MonitorRule, conditions: usize, data: T) -> Self {
        let handle = Handle::create(Call::MonitorCreate, [rule as u64, conditions as u64]);
        Self {
            handle,
            rule,
            data: UnsafeCell::new(data),
        }
    }

    #[track_caller]
    pub fn enter(&self) -> Inside<'_, T> {
        must(self.enter_until(Deadline::Never))
    }

    pub fn enter_until(&self, deadline: Deadline) -> Result<Inside<'_, T>> {
        self.handle.call(Call::MonitorEnter, [deadline.number()])?;
        Ok(Inside {
            monitor: self,
            stays_with_its_owner: PhantomData,
        })
    }

    pub fn into_inner(self) -> T {
        self.data.into_inner()
    }
}

impl<T> Primitive for Monitor<T> {
    fn handle(&self) -> &Handle {
        &self.handle
    }
}

#[must_use = "the thread leaves the monitor as soon as this is dropped"]
pub struct Inside<'a, T> {
    monitor: &'a Monitor<T>,
    stays_with_its_owner: PhantomData<*mut T>,
}

impl<T> Inside<'_, T> {
    #[track_caller]
    pub fn wait(&mut self, condition: Condition) {
        self.wait_ranked(condition, 0);
    }

    /// The waiter with the lowest `rank` is signalled first.
    #[track_caller]
    pub fn wait_ranked(&mut self, condition: Condition, rank: u32) {
        must(self.sleep(condition, rank, Deadline::Never));
    }

    /// Returns inside, even after a time-out.
    #[track_caller]
    pub fn wait_until(&mut self, condition: Condition, deadline: Deadline) -> Result {
        self.sleep(condition, 0, deadline)
    }

    #[track_caller]
    fn sleep(&mut self, condition: Condition, rank: u32, deadline: Deadline) -> Result {
        let arguments = [condition.0 as u64, rank.into(), deadline.number()];
        match self.monitor.handle.call(Call::MonitorWait, arguments) {
            Err(Error::TimedOut) => Err(Error::TimedOut),
            other => Ok(_ = must(other)),
        }
    }

    /// Under Hoare's rule the waiter runs before this returns. Not for Brinch Hansen's.
    #[track_caller]
    pub fn signal(&mut self, condition: Condition) {
        assert!(
            self.monitor.rule != MonitorRule::Hansen,
            "this rule has only `signal_and_leave`"
        );
        must(
            self.monitor
                .handle
                .call(Call::MonitorSignal, [condition.0 as u64]),
        );
    }

    #[track_caller]
    pub fn signal_and_leave(self, condition: Condition) {
        must(
            self.monitor
                .handle
                .call(Call::MonitorSignal, [condition.0 as u64]),
        );
        if self.monitor.rule == MonitorRule::Hansen {
            core::mem::forget(self); // The signal was our way out.
        }
    }

    /// Only under Mesa's rule.
    #[track_caller]
    pub fn broadcast(&mut self, condition: Condition) {
        must(
            self.monitor
                .handle
                .call(Call::MonitorBroadcast, [condition.0 as u64]),
        );
    }
}

impl<T> Deref for Inside<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: we are inside, and each method that steps out takes `&mut self`.
        unsafe { &*self.monitor.data.get() }
    }
}

impl<T> DerefMut for Inside<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as in `deref`.
        unsafe { &mut *self.monitor.data.get() }
    }
}

impl<T> Drop for Inside<'_, T> {
    fn drop(&mut self) {
        must(self.monitor.handle.call(Call::MonitorLeave, []));
    }
}
