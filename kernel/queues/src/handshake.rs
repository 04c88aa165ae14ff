//! Going to sleep without losing a wake-up.
//!
//! A sleeper looks at some condition under a lock and finds that it must wait. A waker changes
//! the condition under the same lock, then wakes whoever is in the queue. If the sleeper let go
//! of that lock before it was in the queue, the waker could do all of its work in the gap, find
//! the queue empty, and never come back.

use crate::{Payload, Table, ThreadId, Wait};
use abi::Result;

/// The scheduler's lock, held. The kernel is one of these and the model in the tests another.
pub trait Scheduler<P: Payload>: Sized {
    fn table(&mut self) -> &mut Table<P>;

    /// Runs other threads until this one is chosen again.
    ///
    /// The lock is held until this thread has left its CPU. So a waker, which needs the lock,
    /// cannot start the thread on a second CPU while it is still on the first.
    fn switch_away(self) -> Self;
}

/// Puts `me` to sleep, and drops `condition`, the guard of the lock that protects what it is
/// waiting for, at the one moment when that is safe.
pub fn sleep<P: Payload, S: Scheduler<P>, Guard>(
    lock_scheduler: impl FnOnce() -> S,
    me: ThreadId,
    wait: Wait,
    condition: Guard,
) -> Result {
    let mut scheduler = lock_scheduler();
    scheduler.table().begin_wait(me, wait)?;
    drop(condition); // Only now: from here on, a waker finds us in the queue.
    scheduler.switch_away().table().outcome(me)
}
