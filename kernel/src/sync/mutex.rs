//! The adaptive mutex: spin while the owner is running, sleep while it is not.
//!
//! An owner that is running on another CPU will probably be done sooner than two context
//! switches would take. An owner that is not running cannot get any closer to unlocking while we
//! spin. On one CPU the owner is never running when we are, so there it never spins.

use super::Primitive;
use super::turnstile::Turnstile;
use crate::sched::{self, WaitQueue, current, time, trace};
use abi::options::Protocol;
use abi::records::LockKind;
use abi::{Deadline, Error, Result};
use alloc::{vec, vec::Vec};
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use core::time::Duration;
use queues::State;

/// The owner may be spinning too, for a lock of ours. Only by going to sleep do we find out.
const SPIN_LIMIT: Duration = Duration::from_millis(1);
const SPINS_BETWEEN_LOOKS: u32 = 64;

pub struct Mutex {
    turnstile: Turnstile,
    /// Spinners watch this, and so keep off the scheduler's lock, which the owner needs.
    unlocks: AtomicU32,
}

impl Mutex {
    pub fn new(protocol: Protocol) -> Result<Self> {
        Self::of_kind(LockKind::Mutex, protocol)
    }

    pub fn of_kind(kind: LockKind, protocol: Protocol) -> Result<Self> {
        Ok(Self {
            turnstile: Turnstile::new(kind, protocol)?,
            unlocks: AtomicU32::new(0),
        })
    }

    /// May sleep. Fails with `Deadlock` if the caller holds it already, and with `Invalid` if the
    /// caller is above its ceiling. `OwnerDied` means that the caller has the lock, but that its
    /// last owner exited halfway through whatever it protects.
    pub fn lock(&self, deadline: Deadline) -> Result {
        let id = self.turnstile.queue.id();
        let mut spin_until = None;
        loop {
            let unlocks = self.unlocks.load(Relaxed);
            let mut table = sched::lock();
            let result = table.try_acquire(id, current());
            if result != Err(Error::Busy) {
                table.queue_data(id).spins += u64::from(spin_until.is_some());
                return result;
            }
            let owner = table.queue(id).owner().expect("busy means owned");
            let owner_is_running = table.thread(owner).state() == State::Running;
            drop(table);

            if owner_is_running && spin_until.is_none() {
                trace::spinning(Some(id));
            }
            let now = time::now();
            let spin_until =
                *spin_until.get_or_insert(deadline.min(Deadline::At(now + SPIN_LIMIT)));
            if !owner_is_running || Deadline::At(now) >= spin_until {
                trace::spinning(None);
                return self.turnstile.acquire(deadline);
            }
            self.spin_briefly(unlocks);
        }
    }

    fn spin_briefly(&self, unlocks: u32) {
        for _ in 0..SPINS_BETWEEN_LOOKS {
            if self.unlocks.load(Relaxed) != unlocks {
                return;
            }
            core::hint::spin_loop();
        }
    }

    /// Never sleeps. Fails with `NotOwner` unless the caller holds it.
    pub fn unlock(&self) -> Result {
        self.turnstile.release()?;
        self.unlocks.fetch_add(1, Relaxed);
        Ok(())
    }
}

impl Primitive for Mutex {
    fn queues(&self) -> Vec<&WaitQueue> {
        vec![&self.turnstile.queue]
    }
}
