//! Which thread runs where: the highest-priority runnable threads, as far as affinity allows.
//!
//! A CPU only ever chooses for itself, in [`Table::choose`]. When a change means that some CPU
//! should choose again, [`Table::cpus_to_summon`] names it, and the kernel interrupts it.

use crate::{Event, Payload, State, Table, ThreadId};
use abi::{Cpu, CpuSet, Priority};

/// Where a thread goes among those of its own priority.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// It was preempted, and keeps its turn.
    Front,
    Back,
}

impl<P: Payload> Table<P> {
    pub fn add_cpu(&mut self, cpu: Cpu) {
        self.online.insert(cpu);
    }

    pub fn online(&self) -> CpuSet {
        self.online
    }

    /// `None` if the CPU is idle.
    pub fn running(&self, cpu: Cpu) -> Option<ThreadId> {
        self.running[cpu.index()]
    }

    pub fn ready(&self) -> impl Iterator<Item = ThreadId> {
        self.ready.iter(&self.threads)
    }

    pub fn start(&mut self, id: ThreadId) {
        assert_eq!(self.threads[id].state, State::New);
        self.make_ready(id, Place::Back);
        P::observe(self, Event::Started(id));
    }

    pub(crate) fn make_ready(&mut self, id: ThreadId, place: Place) {
        self.threads[id].state = State::Ready;
        self.ready.insert(&mut self.threads, id, place);
        self.unsettled = true;
    }

    /// Chooses the thread for `cpu`. The one that was there, if it can still run, goes back
    /// to `place` in the ready list first, so it may well be chosen again.
    #[inline(always)]
    pub fn choose(&mut self, cpu: Cpu, place: Place) -> Option<ThreadId> {
        if let Some(old) = self.running(cpu)
            && self.threads[old].state == State::Running
        {
            self.make_ready(old, place);
        }
        let chosen = self
            .ready()
            .find(|&id| self.threads[id].own.affinity.contains(cpu));
        if let Some(id) = chosen {
            self.ready.remove(&mut self.threads, id);
            self.threads[id].state = State::Running;
            self.threads[id].cpu = cpu;
        }
        self.running[cpu.index()] = chosen;
        self.summoned.remove(cpu);
        self.unsettled = true;
        chosen
    }

    pub fn set_affinity(&mut self, id: ThreadId, affinity: CpuSet) {
        let thread = &mut self.threads[id];
        thread.own.affinity = affinity;
        if thread.state == State::Running && !affinity.contains(thread.cpu) {
            self.misplaced.insert(thread.cpu);
        }
        self.unsettled = true;
    }

    /// The CPUs that should choose again and have not yet been told so. The caller is on `here`.
    #[inline]
    pub fn cpus_to_summon(&mut self, here: Cpu) -> CpuSet {
        if !core::mem::take(&mut self.unsettled) {
            return CpuSet::EMPTY;
        }
        let fresh = (core::mem::take(&mut self.misplaced) | self.outranked(here)) - self.summoned;
        self.summoned = self.summoned | fresh;
        fresh
    }

    /// Gives each ready thread, most urgent first, the least busy CPU that it outranks.
    fn outranked(&self, here: Cpu) -> CpuSet {
        let mut outranked = CpuSet::EMPTY;
        let mut open = self.online;
        for thread in self.ready().map(|id| &self.threads[id]) {
            // Among equals: one that is on its way anyway, then the one that needs no interrupt,
            // then the one with a warm cache.
            let cost = |&cpu: &Cpu| {
                (
                    self.level(cpu),
                    !self.summoned.contains(cpu),
                    cpu != here,
                    cpu != thread.cpu,
                )
            };
            match (open & thread.own.affinity).iter().min_by_key(cost) {
                Some(cpu) if self.level(cpu) < Some(thread.priority) => {
                    outranked.insert(cpu);
                    open.remove(cpu);
                }
                // What this thread cannot take, no later one can.
                _ => open = open - thread.own.affinity,
            }
            if open.is_empty() {
                break;
            }
        }
        outranked
    }

    /// The priority that a CPU is running at. An idle one is below every priority.
    pub(crate) fn level(&self, cpu: Cpu) -> Option<Priority> {
        self.running(cpu).map(|id| self.threads[id].priority)
    }
}
