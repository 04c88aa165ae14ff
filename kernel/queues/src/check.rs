//! The table's invariants, spelled out. Tests check them, and so does a self-checking kernel.

use crate::list::List;
use crate::waiting::Census;
use crate::{Payload, State, Table, ThreadId};
use abi::limits::MAX_PROCESSES;
use abi::{CpuSet, Deadline};

impl<P: Payload> Table<P> {
    /// Panics if the table contradicts itself.
    pub fn check(&self) {
        let mut listed = self.check_list(&self.ready, |state| state == State::Ready);
        for (id, queue) in self.queues.iter() {
            let waits_here =
                |state| matches!(state, State::Waiting(wait) if wait.queue == Some(id));
            listed += self.check_list(&queue.waiters, waits_here);
            assert!(
                queue
                    .owner
                    .is_none_or(|owner| self.threads[owner].owns.contains(&id))
            );
        }

        let (mut timed, mut queued) = (0, 0);
        let mut groups = [Census::EMPTY; MAX_PROCESSES];
        for (id, thread) in self.threads.iter() {
            assert!(
                thread
                    .owns
                    .iter()
                    .all(|&queue| self.queues[queue].owner == Some(id))
            );
            assert!(thread.priority >= thread.own.priority);
            assert!(!thread.owns.is_empty() || thread.priority == thread.own.priority);
            assert_eq!(
                thread.state == State::Running,
                self.running(thread.cpu) == Some(id)
            );
            let wait = thread.wait();
            queued += usize::from(
                thread.state == State::Ready || wait.is_some_and(|wait| wait.queue.is_some()),
            );
            if let Some(Deadline::At(instant)) = wait.map(|wait| wait.deadline) {
                assert!(self.timers.contains(&(instant, id)));
                timed += 1;
            }
            if let Some(group) = thread.group {
                let census = &mut groups[usize::from(group.0)];
                census.live += 1;
                wait.into_iter().for_each(|wait| census.add(wait, 1));
            }
        }
        assert_eq!((listed, self.timers.len()), (queued, timed));
        assert_eq!(self.groups, groups);

        if !self.unsettled && self.summoned == CpuSet::EMPTY {
            self.ready().for_each(|id| self.check_outranks_nobody(id));
        }
    }

    /// Returns the list's length.
    fn check_list(&self, list: &List, belongs: impl Fn(State) -> bool) -> usize {
        let threads = || list.iter(&self.threads).map(|id| &self.threads[id]);
        assert!(threads().all(|thread| belongs(thread.state)));
        assert!(threads().is_sorted_by(|a, b| a.urgency() >= b.urgency()));
        threads().count()
    }

    fn check_outranks_nobody(&self, id: ThreadId) {
        let thread = &self.threads[id];
        for cpu in (self.online & thread.own.affinity).iter() {
            assert!(
                self.level(cpu) >= Some(thread.priority),
                "{id:?} should be on CPU {cpu}"
            );
        }
    }
}
