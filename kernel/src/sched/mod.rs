//! The scheduler: threads, wait queues and time.
//!
//! The decisions are made by the `queues` crate's table, which has no hardware in it. This
//! module keeps that table behind one spinlock and carries the decisions out. One lock for all
//! CPUs is what makes two promises easy to keep exactly: the highest-priority runnable threads
//! are the ones running, and inheritance follows a chain of any length.

#![deny(unsafe_code)]

mod queue;
pub mod records;
mod switch;
mod thread;
pub mod time;
pub mod trace;

pub use queue::WaitQueue;
pub use queues::{Cancel, Group, Parameters, QueueId, ThreadId, Wait, Waker};
pub use switch::{idle, reschedule, yield_now};
pub use thread::{Identity, NewThread, current, in_address_space, spawn};

use crate::arch::spinlock::Cmpxchg;
use crate::arch::{InterruptsOff, Rank, SpinGuard, SpinLock, cpu, doorbell};
use abi::limits::{MAX_CPUS, MAX_THREADS, MAX_WAIT_QUEUES};
use abi::{CpuSet, Instant};
use core::ops::{Deref, DerefMut};

/// What the kernel keeps in the table.
pub struct Kernel;

impl queues::Payload for Kernel {
    type Thread = thread::Thread;
    type Queue = queue::Label;

    #[inline]
    fn observe(table: &Table, event: queues::Event) {
        trace::observe(table, event);
    }
}

pub type Table = queues::Table<Kernel>;

struct Scheduler {
    table: Table,
    cpus: [switch::CpuState; MAX_CPUS],
    queues_made: u32,
    next_check: Instant,
}

static SCHEDULER: SpinLock<Scheduler, Cmpxchg> = SpinLock::new(
    Rank::Scheduler,
    Scheduler {
        table: Table::new(),
        cpus: [const { switch::CpuState::NEW }; MAX_CPUS],
        queues_made: 0,
        next_check: Instant::FAR,
    },
);

pub fn init() {
    lock().reserve(MAX_THREADS, MAX_WAIT_QUEUES + queue::KEPT_FOR_THE_KERNEL);
}

/// The scheduler's table, locked. Unlocking it sets off whatever switches the changes call for.
pub struct Locked(SpinGuard<'static, Scheduler, Cmpxchg>);

/// Never sleeps, so interrupt handlers may call it.
#[inline]
pub fn lock() -> Locked {
    Locked(SCHEDULER.lock())
}

impl Locked {
    /// Ends the thread's wait if `cancel` can, and brings it into the kernel if it is in ring 3.
    pub fn disturb(&mut self, id: ThreadId, cancel: Cancel) {
        self.cancel(id, cancel);
        let cpu = self.thread(id).cpu();
        if self.running(cpu) == Some(id) && cpu != cpu::id() {
            doorbell::ring_later(self.interrupts_off(), CpuSet::only(cpu));
        }
    }

    fn scheduler(&mut self) -> &mut Scheduler {
        &mut self.0
    }

    fn interrupts_off(&self) -> &InterruptsOff {
        self.0.interrupts_off()
    }
}

impl Deref for Locked {
    type Target = Table;

    fn deref(&self) -> &Table {
        &self.0.table
    }
}

impl DerefMut for Locked {
    fn deref_mut(&mut self) -> &mut Table {
        &mut self.scheduler().table
    }
}

impl Drop for Locked {
    #[inline]
    fn drop(&mut self) {
        let summoned = self.cpus_to_summon(cpu::id());
        doorbell::ring_later(self.interrupts_off(), summoned);
    }
}
