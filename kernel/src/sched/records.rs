//! Describing threads and queues to ring 3, for `ps`, `locks` and reports.

use super::{Locked, ThreadId};
use crate::memory::{Claimant, heap};
use abi::records::{LockRecord, ThreadRecord, ThreadState};
use abi::{Deadline, Pid, Result, Tid};
use alloc::vec::Vec;
use queues::{QueueId, State};

impl Locked {
    /// Those of one process, or else all.
    pub fn thread_records(&mut self, of: Option<Pid>) -> Result<Vec<ThreadRecord>> {
        let wanted = self
            .threads()
            .filter(|(_, thread)| of.is_none_or(|pid| thread.data.identity.pid == pid));
        let ids: Vec<_> = wanted.map(|(id, _)| id).collect();
        let mut records = heap::vec_with_room(ids.len(), Claimant::System)?;
        records.extend(ids.into_iter().map(|id| self.thread_record(id)));
        records.sort_unstable_by_key(|record| (record.pid, record.tid));
        Ok(records)
    }

    /// Those of one process, or else all.
    pub fn lock_records(&self, of: Option<Pid>) -> Result<Vec<LockRecord>> {
        let wanted = || {
            self.queues()
                .filter(|(_, queue)| of.is_none_or(|pid| queue.data.pid == pid))
        };
        let mut records = heap::vec_with_room(wanted().count(), Claimant::System)?;
        records.extend(wanted().map(|(id, _)| self.lock_record(id)));
        records.sort_unstable_by_key(|record| record.id);
        Ok(records)
    }

    fn thread_record(&mut self, id: ThreadId) -> ThreadRecord {
        let cpu_nanos = self.cpu_time(id).as_nanos() as u64;
        let thread = self.thread(id);
        let refused_at = thread.refusal().map(|refusal| refusal.queue);
        let queue = thread.wait().and_then(|wait| refused_at.or(wait.queue));
        let waits_for = queue
            .and_then(|queue| self.find_queue(queue))
            .map_or(0, |queue| queue.data.number);
        let state = match thread.state() {
            State::New | State::Ready => ThreadState::Ready,
            State::Running => ThreadState::Running,
            State::Waiting(_) if waits_for == 0 => ThreadState::Sleeping,
            State::Waiting(_) => ThreadState::Blocked,
        };
        ThreadRecord {
            pid: thread.data.identity.pid,
            tid: thread.data.identity.tid,
            name: thread.data.identity.name,
            state: state as u8,
            cpu: thread.cpu(),
            own_priority: thread.own().priority,
            priority: thread.priority(),
            waits_for,
            deadline: thread
                .wait()
                .map_or(Deadline::Never, |wait| wait.deadline)
                .number(),
            cpu_nanos,
            ..ThreadRecord::default()
        }
    }

    pub fn lock_record(&self, id: QueueId) -> LockRecord {
        let queue = self.queue(id);
        LockRecord {
            id: queue.data.number,
            pid: queue.data.pid,
            kind: queue.data.kind as u16,
            protocol: queue.protocol().number() as u16,
            owner: queue
                .owner()
                .map_or(Tid(0), |owner| self.thread(owner).data.identity.tid),
            name: queue.data.name,
            address: queue.data.address,
            waiters: self.waiters(id).count() as u64,
            acquisitions: queue.acquisitions(),
            spins: queue.data.spins,
            sleeps: queue.sleeps(),
        }
    }
}
