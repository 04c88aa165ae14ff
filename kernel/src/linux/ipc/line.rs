//! Sleepers who each want something different.
//!
//! A sleeper leaves its request in the line. Whoever changes the object carries out the requests
//! that have become possible, and only then wakes their owners. So a newcomer cannot snatch what a
//! sleeper was woken for, and nobody wakes only to find that it must sleep again.

use super::Subject;
use crate::arch::{SpinGuard, SpinLock};
use crate::process::Task;
use crate::sched::{self, ThreadId, WaitQueue};
use abi::records::{LockKind, Name};
use abi::{Deadline, Error, Priority, Result};
use alloc::collections::BTreeMap;
use core::cmp::Reverse;

#[derive(Clone, Copy)]
pub enum Order {
    Arrival,
    /// And by arrival among equals.
    Priority,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    priority: Reverse<Priority>,
    arrival: u64,
}

/// It lives under the spinlock of the object that its requests are about.
pub struct Line<Request> {
    subject: Subject,
    order: Order,
    arrivals: u64,
    waiting: BTreeMap<Place, (ThreadId, Request)>,
    /// Requests that have been carried out or refused, until their owners come for them.
    served: BTreeMap<Place, Result<Request>>,
    sleepers: WaitQueue,
}

impl<Request> Line<Request> {
    pub fn new(kind: LockKind, name: Name, subject: Subject, order: Order) -> Result<Self> {
        let sleepers = WaitQueue::new(kind)?;
        sleepers.relabel(|label| label.name = name);
        Ok(Self {
            subject,
            order,
            arrivals: 0,
            waiting: BTreeMap::new(),
            served: BTreeMap::new(),
            sleepers,
        })
    }

    /// Sleeps in the line that `line` finds in the object, until `request` has been served, and
    /// returns it as its server left it. If the wait fails, the request has had no effect.
    pub fn wait<State>(
        task: &Task,
        (lock, mut state): (&SpinLock<State>, SpinGuard<State>),
        line: fn(&mut State) -> &mut Self,
        request: Request,
        deadline: Deadline,
    ) -> Result<Request> {
        let this = line(&mut state);
        let place = this.join(task.member.id, request);
        let (subject, wait) = (this.subject, this.sleepers.wait(deadline));
        let woken = sched::time::sleep(sched::lock, wait, state);
        subject.is_changed_by(task);

        let mut state = lock.lock();
        let this = line(&mut state);
        this.waiting.remove(&place);
        // It may have been served just after a signal or its deadline woke us. Then that counts.
        let served = this.served.remove(&place);
        served.unwrap_or(woken.and(Err(Error::Interrupted)))
    }

    fn join(&mut self, thread: ThreadId, request: Request) -> Place {
        self.arrivals += 1;
        let place = Place {
            priority: Reverse(match self.order {
                Order::Arrival => Priority::NORMAL,
                Order::Priority => sched::lock().thread(thread).own().priority,
            }),
            arrival: self.arrivals,
        };
        self.waiting.insert(place, (thread, request));
        place
    }

    /// Offers each request in turn to `attempt`, which says `None` if it must wait on. Wakes the
    /// owner of the first that need not, and returns whether there was one.
    pub fn serve_one(&mut self, mut attempt: impl FnMut(&mut Request) -> Option<Result>) -> bool {
        let mut waiting = self.waiting.iter_mut();
        let found = waiting.find_map(|(&place, (_, request))| Some((place, attempt(request)?)));
        let Some((place, outcome)) = found else {
            return false;
        };
        let (thread, request) = self.waiting.remove(&place).expect("just found");
        self.served.insert(place, outcome.map(|()| request));
        let mut table = sched::lock();
        if table.thread(thread).wait().is_some() {
            table.wake(thread, Ok(()));
        }
        true
    }

    pub fn refuse_all(&mut self, error: Error) {
        while self.serve_one(|_| Some(Err(error))) {}
    }

    pub fn requests(&self) -> impl Iterator<Item = &Request> {
        self.waiting.values().map(|(_, request)| request)
    }
}
