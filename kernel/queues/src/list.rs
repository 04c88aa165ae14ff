//! A list of threads, most urgent first. The ready list and every wait queue are one of these.

use crate::slots::Slots;
use crate::{Place, Thread, ThreadId};
use abi::Priority;
use core::cmp::Reverse;

type Threads<T> = Slots<ThreadId, Thread<T>>;

#[derive(Clone, Copy)]
pub struct Links {
    previous: Option<ThreadId>,
    next: Option<ThreadId>,
}

impl Links {
    pub const NONE: Self = Self {
        previous: None,
        next: None,
    };
}

pub struct List {
    first: Option<ThreadId>,
    last: Option<ThreadId>,
}

impl<T> Thread<T> {
    /// The lowest rank goes first, then the highest priority. Only ranked waits have a rank.
    pub(crate) fn urgency(&self) -> (Reverse<u32>, Priority) {
        (
            Reverse(self.wait().map_or(0, |wait| wait.rank)),
            self.priority,
        )
    }
}

impl List {
    pub const EMPTY: Self = Self {
        first: None,
        last: None,
    };

    pub fn first(&self) -> Option<ThreadId> {
        self.first
    }

    pub fn iter<'a, T>(
        &self,
        threads: &'a Threads<T>,
    ) -> impl Iterator<Item = ThreadId> + use<'a, T> {
        core::iter::successors(self.first, |&id| threads[id].links.next)
    }

    /// Puts `id` behind every more urgent thread, and at `place` among its equals.
    #[inline(always)]
    pub fn insert<T>(&mut self, threads: &mut Threads<T>, id: ThreadId, place: Place) {
        let urgency = threads[id].urgency();
        let goes_before = |other: &ThreadId| match place {
            Place::Front => urgency >= threads[*other].urgency(),
            Place::Back => urgency > threads[*other].urgency(),
        };
        // Most threads belong at the end, and finding that out takes one comparison.
        let next = self
            .last
            .filter(goes_before)
            .and_then(|_| self.iter(threads).find(goes_before));
        let previous = next.map_or(self.last, |next| threads[next].links.previous);

        threads[id].links = Links { previous, next };
        *self.link_after(threads, previous) = Some(id);
        *self.link_before(threads, next) = Some(id);
    }

    #[inline(always)]
    pub fn remove<T>(&mut self, threads: &mut Threads<T>, id: ThreadId) {
        let Links { previous, next } = threads[id].links;
        *self.link_after(threads, previous) = next;
        *self.link_before(threads, next) = previous;
    }

    fn link_after<'a, T>(
        &'a mut self,
        threads: &'a mut Threads<T>,
        id: Option<ThreadId>,
    ) -> &'a mut Option<ThreadId> {
        id.map_or(&mut self.first, |id| &mut threads[id].links.next)
    }

    fn link_before<'a, T>(
        &'a mut self,
        threads: &'a mut Threads<T>,
        id: Option<ThreadId>,
    ) -> &'a mut Option<ThreadId> {
        id.map_or(&mut self.last, |id| &mut threads[id].links.previous)
    }
}
