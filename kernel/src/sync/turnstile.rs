//! A turnstile is a wait queue with an owner: the one thread that its waiters are waiting for.
//!
//! Knowing that gives two things. Waiters can lend the owner their priority, so that a thread of
//! middling priority cannot hold up an urgent one by keeping the owner off the CPU. And a request
//! that would close a cycle of owners can be seen as it is made. Mutexes, monitors, write-held
//! reader-writer locks and inheriting futexes all get both from here. The arithmetic is in
//! `kernel/queues/src/inheritance.rs`.

use crate::sched::{self, Wait, WaitQueue, Waker, current, time};
use abi::options::Protocol;
use abi::records::LockKind;
use abi::{Deadline, Error, Result};

pub struct Turnstile {
    pub queue: WaitQueue,
}

impl Turnstile {
    pub fn new(kind: LockKind, protocol: Protocol) -> Result<Self> {
        Ok(Self {
            queue: WaitQueue::with_protocol(kind, protocol)?,
        })
    }

    /// Becomes the owner, sleeping if need be. `OwnerDied` is a success with a warning.
    pub fn acquire(&self, deadline: Deadline) -> Result {
        minding_cycles(deadline, || {
            let mut table = sched::lock();
            match table.try_acquire(self.queue.id(), current()) {
                // Whoever wakes us has made us the owner already.
                Err(Error::Busy) => time::sleep(|| table, self.queue.wait(deadline), ()),
                result => result,
            }
        })
    }

    /// Hands over to the first waiter, if there is one. Never sleeps.
    pub fn release(&self) -> Result {
        let mut table = sched::lock();
        if table.queue(self.queue.id()).owner() != Some(current()) {
            return Err(Error::NotOwner);
        }
        table.hand_on(self.queue.id(), Ok(()));
        Ok(())
    }

    /// The owner hands over to the first waiter of another queue. `false` if that is empty.
    pub fn hand_to_first_in(&self, other: &WaitQueue) -> bool {
        let mut table = sched::lock();
        let heir = table.wake_first(other.id());
        if heir.is_some() {
            table.set_owner(self.queue.id(), heir);
        }
        heir.is_some()
    }
}

/// Makes a request, and deals with its being refused for closing a cycle.
///
/// A caller that set a deadline is ready for failure, and gets `Deadlock`. One that set none
/// would wait for ever, so its process is reported as deadlocked, unless another member of the
/// cycle is going to time out. Then it sleeps until that happens, and asks again.
pub fn minding_cycles(deadline: Deadline, mut request: impl FnMut() -> Result) -> Result {
    loop {
        let result = request();
        if result != Err(Error::Deadlock) || deadline != Deadline::Never {
            return result;
        }
        let table = sched::lock();
        let me = table.thread(current());
        // Asking twice for the same lock is only an error, and so is a cycle in the kernel.
        let (Some(refusal), Some(_)) = (me.refusal(), me.group()) else {
            return result;
        };
        let wait = Wait {
            waker: Waker::Nobody,
            ..Wait::new(None, refusal.breaks_at)
        };
        if time::sleep(|| table, wait, ()) == Err(Error::Interrupted) {
            return Err(Error::Interrupted);
        }
    }
}
