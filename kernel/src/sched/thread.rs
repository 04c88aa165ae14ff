//! Making threads.

use super::{Group, Parameters, ThreadId, lock, switch, time};
use crate::arch::context::Context;
use crate::arch::{cpu, tlb};
use crate::memory::stacks::KernelStack;
use crate::memory::{AddressSpace, Claimant, heap};
use abi::limits::MAX_THREADS;
use abi::linux::Policy;
use abi::records::Name;
use abi::{Error, Pid, Result, Tid};
use alloc::boxed::Box;
use alloc::sync::Arc;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use core::time::Duration;

/// Programs cannot take the last of the threads.
const KEPT_FOR_THE_SYSTEM: usize = 64;

/// What people call a thread. The scheduler itself goes by [`ThreadId`].
#[derive(Clone, Copy)]
pub struct Identity {
    pub pid: Pid,
    pub tid: Tid,
    pub name: Name,
}

pub struct Thread {
    pub identity: Identity,
    pub policy: Policy,
    /// Up to its last switch. `Locked::cpu_time` is up to now.
    pub(super) cpu_time: Duration,
    /// What is left of its turn among its equals.
    pub(super) turn_left: Duration,
    pub(super) context: Context,
    pub(super) space: Option<Arc<AddressSpace>>,
    pub(super) work: Option<Box<dyn FnOnce() + Send>>,
    _stack: KernelStack,
}

#[inline]
pub fn current() -> ThreadId {
    ThreadId(cpu::thread())
}

/// A thread that has all it needs and has not yet run. Dropping it undoes it.
pub struct NewThread(ThreadId);

impl NewThread {
    pub fn new(
        identity: Identity,
        group: Option<Group>,
        parameters: Parameters,
        claimant: Claimant,
    ) -> Result<Self> {
        heap::check_room(claimant)?;
        let stack = KernelStack::new(claimant)?;
        let thread = Thread {
            identity,
            policy: Policy::Other,
            cpu_time: Duration::ZERO,
            turn_left: time::TURN,
            context: switch::first_context(&stack),
            space: None,
            work: None,
            _stack: stack,
        };
        let limit = match claimant {
            Claimant::Program => MAX_THREADS - KEPT_FOR_THE_SYSTEM,
            Claimant::System => MAX_THREADS,
        };
        let mut table = lock();
        if table.thread_count() >= limit {
            return Err(Error::TryAgain);
        }
        Ok(Self(table.add_thread(thread, group, parameters)))
    }

    pub fn id(&self) -> ThreadId {
        self.0
    }

    /// The thread exits when `work` returns.
    pub fn start(self, work: impl FnOnce() + Send + 'static) {
        let work = Box::new(work);
        let id = core::mem::ManuallyDrop::new(self).0;
        let mut table = lock();
        table.thread_data(id).work = Some(work);
        table.start(id);
    }
}

impl Drop for NewThread {
    fn drop(&mut self) {
        lock().remove_thread(self.0);
    }
}

/// Starts a kernel thread.
pub fn spawn(name: &str, parameters: Parameters, work: impl FnOnce() + Send + 'static) -> Result {
    static NEXT_TID: AtomicU32 = AtomicU32::new(1);
    let tid = Tid(NEXT_TID.fetch_add(1, Relaxed));
    let identity = Identity {
        pid: Pid::KERNEL,
        tid,
        name: Name::new(name),
    };
    NewThread::new(identity, None, parameters, Claimant::System)?.start(work);
    Ok(())
}

/// Runs `work` with `space` as this thread's ring 3, on whichever CPU it finds itself.
pub fn in_address_space(space: &Arc<AddressSpace>, work: impl FnOnce()) {
    let mut table = lock();
    let outer = table.thread_data(current()).space.replace(space.clone());
    space.enter(table.interrupts_off());
    drop(table);

    work();

    let mut table = lock();
    match &outer {
        Some(outer) => outer.enter(table.interrupts_off()),
        None => tlb::leave(table.interrupts_off()),
    }
    table.thread_data(current()).space = outer;
}
