//! The condition variable: unlock a mutex and go to sleep, as one step.
//!
//! It has no memory. A signal with nobody waiting is lost, and a woken thread must compete for
//! the mutex, so by the time it runs the condition may be false again. Always wait in a loop.

use super::{Mutex, Primitive};
use crate::arch::{Rank, SpinLock};
use crate::sched::{Wait, WaitQueue};
use abi::records::LockKind;
use abi::{Deadline, Result};
use alloc::{vec, vec::Vec};

pub struct Condvar {
    /// Held from before the mutex is unlocked until the waiter is in the queue.
    going_to_sleep: SpinLock<()>,
    waiters: WaitQueue,
}

impl Condvar {
    pub fn new() -> Result<Self> {
        let waiters = WaitQueue::new(LockKind::Condvar)?;
        Ok(Self {
            going_to_sleep: SpinLock::new(Rank::Primitive, ()),
            waiters,
        })
    }

    /// Sleeps with `mutex` unlocked, and locks it again before returning, even after a time-out.
    /// The waiter with the lowest `rank` is signalled first. The caller must hold `mutex`.
    pub fn wait(&self, mutex: &Mutex, rank: u32, deadline: Deadline) -> Result {
        let guard = self.going_to_sleep.lock();
        mutex.unlock()?;
        let outcome = self.waiters.sleep_as(
            guard,
            Wait {
                rank,
                ..self.waiters.wait(deadline)
            },
        );
        mutex.lock(Deadline::Never).and(outcome)
    }

    /// Wakes the first waiter, and returns whether there was one. Never sleeps.
    pub fn signal(&self) -> bool {
        let _guard = self.going_to_sleep.lock();
        self.waiters.wake_one()
    }

    /// Wakes every waiter, and returns how many there were. Never sleeps.
    pub fn broadcast(&self) -> usize {
        let _guard = self.going_to_sleep.lock();
        self.waiters.wake_all()
    }
}

impl Primitive for Condvar {
    fn queues(&self) -> Vec<&WaitQueue> {
        vec![&self.waiters]
    }
}
