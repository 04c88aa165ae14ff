//! Wait queues: priority order, first come first served within a level.
//!
//! A wait ends in exactly one of three ways: a wake-up, its deadline, or cancellation. All three
//! go through [`Table::wake`], which takes the thread out of both the queue and the timers, so
//! whichever comes first wins and the others no longer find it.

use crate::{Event, Group, Payload, Place, QueueId, State, Table, ThreadId};
use abi::{Deadline, Error, Instant, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Wait {
    /// `None` for a plain sleep.
    pub queue: Option<QueueId>,
    pub deadline: Deadline,
    /// A lower rank goes first, whatever the priorities. Not for queues that have owners.
    pub rank: u32,
    /// The primitive's own note on what this waiter wants.
    pub tag: u32,
    /// A signal ends this wait. A kill ends any.
    pub interruptible: bool,
    pub waker: Waker,
}

/// Who could end a wait, other than by its deadline or by cancelling it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Waker {
    /// A device, say, or another process.
    Outsider,
    /// Only another thread of the same group.
    Peer,
    /// The thread is part of a cycle.
    Nobody,
}

impl Wait {
    pub const fn new(queue: Option<QueueId>, deadline: Deadline) -> Self {
        Self {
            queue,
            deadline,
            rank: 0,
            tag: 0,
            interruptible: false,
            waker: Waker::Outsider,
        }
    }

    fn yields_to(&self, cancel: Option<Cancel>) -> bool {
        cancel == Some(Cancel::Kill) || (cancel == Some(Cancel::Signal) && self.interruptible)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cancel {
    /// Lasts until [`Table::clear_signal`].
    Signal,
    /// Lasts for good.
    Kill,
}

/// How many of a group's threads there are, and who could wake them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Census {
    pub live: i16,
    need_a_peer: i16,
    in_a_cycle: i16,
}

impl Census {
    pub const EMPTY: Self = Self {
        live: 0,
        need_a_peer: 0,
        in_a_cycle: 0,
    };

    pub fn add(&mut self, wait: Wait, waiters: i16) {
        match (wait.deadline, wait.waker) {
            (Deadline::Never, Waker::Peer) => self.need_a_peer += waiters,
            (Deadline::Never, Waker::Nobody) => self.in_a_cycle += waiters,
            _ => {}
        }
    }

    fn is_stuck(self) -> bool {
        self.in_a_cycle > 0 || (self.live > 0 && self.need_a_peer == self.live)
    }
}

impl<P: Payload> Table<P> {
    /// Makes the running thread `id` a waiter. Its CPU must [choose](Table::choose) next.
    ///
    /// Fails, and changes nothing, if the thread is cancelled or would close a cycle of owners.
    pub fn begin_wait(&mut self, id: ThreadId, wait: Wait) -> Result {
        assert_eq!(self.threads[id].state, State::Running);
        if wait.yields_to(self.threads[id].cancel) {
            return Err(Error::Interrupted);
        }
        if let Some(queue) = wait.queue {
            self.refuse_cycle(id, queue)?;
            self.queues[queue].sleeps += 1;
        }
        self.threads[id].state = State::Waiting(wait);
        P::observe(self, Event::Waits(id, wait));
        if let Some(queue) = wait.queue {
            self.join(queue, id);
        }
        if let Deadline::At(instant) = wait.deadline {
            self.timers.insert((instant, id));
        }
        self.count(self.threads[id].group, |census| census.add(wait, 1));
        Ok(())
    }

    /// Ends the wait of `id`, which will find `outcome` when it runs again.
    pub fn wake(&mut self, id: ThreadId, outcome: Result) {
        let wait = self.threads[id].wait().expect("only a waiter is woken");
        if let Some(queue) = wait.queue {
            self.leave(queue, id);
        }
        if let Deadline::At(instant) = wait.deadline {
            self.timers.remove(&(instant, id));
        }
        self.count(self.threads[id].group, |census| census.add(wait, -1));
        self.threads[id].outcome = outcome;
        self.threads[id].refusal = None;
        self.make_ready(id, Place::Back);
        P::observe(self, Event::Woken(id, outcome));
    }

    pub fn wake_first(&mut self, queue: QueueId) -> Option<ThreadId> {
        let first = self.queues[queue].first()?;
        self.wake(first, Ok(()));
        Some(first)
    }

    pub fn outcome(&self, id: ThreadId) -> Result {
        self.threads[id].outcome
    }

    pub fn waiters(&self, queue: QueueId) -> impl Iterator<Item = ThreadId> {
        self.queues[queue].waiters.iter(&self.threads)
    }

    /// Moves a waiter to another queue without waking it. That queue must have no owner.
    pub fn requeue(&mut self, id: ThreadId, to: QueueId) {
        assert_eq!(self.queues[to].owner, None, "this could close a cycle");
        let mut wait = self.threads[id].wait().expect("only a waiter is moved");
        self.leave(wait.queue.replace(to).expect("it waits in a queue"), id);
        self.threads[id].state = State::Waiting(wait);
        self.join(to, id);
    }

    /// Ends the thread's wait, if it is of a kind that `cancel` ends, and refuses later ones.
    pub fn cancel(&mut self, id: ThreadId, cancel: Cancel) {
        let thread = &mut self.threads[id];
        thread.cancel = thread.cancel.max(Some(cancel));
        if thread
            .wait()
            .is_some_and(|wait| wait.yields_to(thread.cancel))
        {
            self.wake(id, Err(Error::Interrupted));
        }
    }

    pub fn clear_signal(&mut self, id: ThreadId) {
        self.threads[id]
            .cancel
            .take_if(|cancel| *cancel == Cancel::Signal);
    }

    pub fn next_deadline(&self) -> Deadline {
        self.timers
            .first()
            .map_or(Deadline::Never, |&(instant, _)| Deadline::At(instant))
    }

    /// Times out every wait whose deadline is `now` or earlier.
    pub fn expire(&mut self, now: Instant) {
        while let Some(&(deadline, id)) = self.timers.first()
            && deadline <= now
        {
            self.wake(id, Err(Error::TimedOut));
        }
    }

    pub fn watch_for_deadlock(&mut self, queue: QueueId) {
        self.deadlock_watch = Some(queue);
    }

    /// A thread of a group that has a cycle, or whose threads all wait for each other.
    pub fn stuck_thread(&self) -> Option<ThreadId> {
        let stuck = |group: Group| self.groups[usize::from(group.0)].is_stuck();
        let (id, _) = self
            .threads
            .iter()
            .find(|(_, thread)| thread.group.is_some_and(stuck))?;
        Some(id)
    }

    /// Every change to a census goes through here, so no way of getting stuck is missed.
    pub(crate) fn count(&mut self, group: Option<Group>, change: impl FnOnce(&mut Census)) {
        let Some(group) = group else { return };
        let census = &mut self.groups[usize::from(group.0)];
        change(census);
        if census.is_stuck()
            && let Some(watch) = self.deadlock_watch
        {
            self.wake_first(watch);
        }
    }

    #[inline(always)]
    fn join(&mut self, queue: QueueId, id: ThreadId) {
        self.queues[queue]
            .waiters
            .insert(&mut self.threads, id, Place::Back);
        self.recompute(self.queues[queue].owner);
    }

    #[inline(always)]
    fn leave(&mut self, queue: QueueId, id: ThreadId) {
        self.queues[queue].waiters.remove(&mut self.threads, id);
        self.recompute(self.queues[queue].owner);
    }
}
