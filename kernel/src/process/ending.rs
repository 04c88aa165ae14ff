//! How a process ends.
//!
//! No thread is ever torn down from outside, where it might be holding a kernel lock. Each is
//! told, woken and made urgent, and then walks out by itself. If the end is a bad one, the state
//! of its threads and locks is written down first, for the parent's report.

use super::{Process, State, Task, table};
use crate::arch::Registers;
use crate::memory::{Claimant, heap};
use crate::sched::{self, Cancel, Locked};
use abi::records::{ExitCause, ExitRecord, LockKind, LockRecord, ThreadRecord};
use abi::{CpuSet, Priority, Result, Tid};
use alloc::vec::Vec;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};

pub(super) struct Ending {
    exit: ExitRecord,
    threads: Vec<ThreadRecord>,
    locks: Vec<LockRecord>,
}

/// The start of a record of an end that `tid` brought about.
pub fn exit_record(cause: ExitCause, status: u8, tid: Tid) -> ExitRecord {
    ExitRecord {
        cause: cause as u32,
        status: status.into(),
        tid,
        ..ExitRecord::default()
    }
}

impl Process {
    pub fn exit(&self, status: u8, by: Tid) {
        self.end(exit_record(ExitCause::Exited, status, by));
    }

    pub fn kill(&self, signal: u8) {
        self.end(exit_record(ExitCause::Killed, 128 + signal, Tid(0)));
    }

    /// Only the first call counts. Never sleeps, so interrupt handlers may call it.
    pub fn end(&self, exit: ExitRecord) {
        let mut state = self.state.lock();
        if state.ending.is_some() {
            return;
        }
        let exit = ExitRecord {
            pid: self.pid,
            load_bias: self.load_bias,
            ..exit
        };
        let mut ending = Ending {
            exit,
            threads: Vec::new(),
            locks: Vec::new(),
        };
        let is_bad = exit.cause() != ExitCause::Exited;
        let read_holds = if is_bad {
            self.read_holds(&state)
        } else {
            Vec::new()
        };

        let mut table = sched::lock();
        if is_bad {
            // Without the memory for them, the report is only shorter.
            ending.threads = self.thread_records(&state, &mut table).unwrap_or_default();
            let crashed = state
                .crashed
                .filter(|thread| !state.members.contains_key(&thread.tid));
            ending.threads.extend(crashed);
            ending.threads.sort_unstable_by_key(|thread| thread.tid);
            let queues = table.lock_records(Some(self.pid)).unwrap_or_default();
            ending.locks =
                heap::concatenate(&[&queues, &read_holds], Claimant::System).unwrap_or(queues);
        }
        self.is_ending.store(true, SeqCst);
        let cpus = self
            .control
            .as_ref()
            .map_or(CpuSet::ALL, |control| control.cpus());
        for member in state.members.values() {
            // Or another program's spinning could keep it from ever getting out.
            table.set_priority(member.id, Priority::SYSTEM);
            table.set_affinity(member.id, cpus);
            table.disturb(member.id, Cancel::Kill);
        }
        state.ending = Some(ending);
    }

    /// The last thing that each thread does.
    pub(super) fn thread_has_gone(&self, status: u8) {
        let mut state = self.state.lock();
        state.threads -= 1;
        if state.threads > 0 {
            return;
        }
        drop(state);
        self.exit(status, Tid(0));
        self.handles.close_all();
        let exit = self.state.lock().ending.as_ref().expect("just set").exit;
        table::announce_exit(self, exit);
    }

    /// As they are, or as they were when the process ended.
    pub fn threads(&self) -> Result<Vec<ThreadRecord>> {
        let state = self.state.lock();
        match &state.ending {
            Some(ending) => heap::concatenate(&[&ending.threads], Claimant::System),
            None => self.thread_records(&state, &mut sched::lock()),
        }
    }

    /// As they are, or as they were when the process ended.
    pub fn locks(&self) -> Result<Vec<LockRecord>> {
        let state = self.state.lock();
        if let Some(ending) = &state.ending {
            return heap::concatenate(&[&ending.locks], Claimant::System);
        }
        let queues = sched::lock().lock_records(Some(self.pid))?;
        heap::concatenate(&[&queues, &self.read_holds(&state)], Claimant::System)
    }

    fn thread_records(&self, state: &State, table: &mut Locked) -> Result<Vec<ThreadRecord>> {
        let mut records = table.thread_records(Some(self.pid))?;
        records.retain_mut(|record| {
            let member = state.members.get(&record.tid);
            member
                .map(|member| record.exit_futex = member.exit_futex.load(Relaxed))
                .is_some()
        });
        Ok(records)
    }

    fn read_holds(&self, state: &State) -> Vec<LockRecord> {
        /// A program could have millions, and a report has no use for so many.
        const MOST: usize = 1024;
        let mut holds = Vec::new();
        self.handles.for_each(|primitive| {
            for sharer in primitive.sharers().into_iter().take(MOST - holds.len()) {
                let Some(member) = state.members.values().find(|member| member.id == sharer) else {
                    continue;
                };
                let lock = sched::lock().lock_record(primitive.queues()[0].id());
                holds.push(LockRecord {
                    kind: LockKind::ReadHold as u16,
                    owner: member.tid,
                    ..lock
                });
            }
        });
        holds
    }
}

impl Task {
    /// The process goes on for now, but will end with this thread's crash as its cause.
    pub fn note_crash(&self, registers: &Registers) {
        self.process.state.lock().crashed = Some(ThreadRecord {
            pid: self.process.pid,
            tid: self.member.tid,
            registers: self.for_a_report(registers),
            ..ThreadRecord::default()
        });
    }

    /// Only the thread itself knows where it was in ring 3.
    pub fn note_last_registers(&self, registers: &Registers) {
        if let Some(Ending { threads, .. }) = &mut self.process.state.lock().ending
            && let Ok(position) =
                threads.binary_search_by_key(&self.member.tid, |record| record.tid)
        {
            threads[position].registers = self.for_a_report(registers);
        }
    }

    /// In DWARF's order, and the instruction says which program it is in.
    pub fn for_a_report(&self, registers: &Registers) -> [u64; 17] {
        let mut registers = registers.clone();
        registers.rip = self.space().own_code(registers.rip);
        registers.in_dwarf_order()
    }
}
