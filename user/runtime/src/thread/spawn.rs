//! Starting a thread, and getting its result.

use super::native::Native;
use crate::sync::futex;
use abi::linux::Policy;
use abi::{CpuSet, Deadline, Priority, Result, Tid};
use alloc::boxed::Box;
use alloc::string::String;
use alloc::sync::Arc;
use core::cell::UnsafeCell;
use core::mem::ManuallyDrop;
use core::sync::atomic::{
    AtomicU32,
    Ordering::{Acquire, Release},
};

/// An unoptimized program needs the room, and untouched pages are free.
const STACK_BYTES: usize = 1 << 20;

pub fn spawn<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    Builder::new().spawn(work).expect("cannot start a thread")
}

/// What is left unset, a thread takes from the one that starts it.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Builder {
    name: Option<String>,
    scheduling: Option<(Policy, Priority)>,
    affinity: Option<CpuSet>,
}

/// What a thread shares with its handle.
pub(super) struct Packet<T> {
    /// While this is `HELD`, its priority and affinity are still being set.
    gate: AtomicU32,
    result: UnsafeCell<Option<T>>,
}

const HELD: u32 = 0;
const GO: u32 = 1;
const CALLED_OFF: u32 = 2;

// SAFETY: the thread writes the result, and the handle reads it only after the thread's exit.
unsafe impl<T: Send> Sync for Packet<T> {}

impl<T> Packet<T> {
    /// # Safety
    /// The thread must have been joined.
    pub(super) unsafe fn take_result(&self) -> Option<T> {
        // SAFETY: so nobody else is left to use it.
        unsafe { (*self.result.get()).take() }
    }
}

impl Builder {
    pub fn new() -> Self {
        Self::default()
    }

    /// The kernel keeps the first 15 bytes.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self {
            name: Some(name.into()),
            ..self
        }
    }

    /// It takes turns with its equals.
    pub fn priority(self, priority: Priority) -> Self {
        Self {
            scheduling: Some((Policy::RoundRobin, priority)),
            ..self
        }
    }

    /// It runs until it blocks, yields or is outranked.
    pub fn fifo(self, priority: Priority) -> Self {
        Self {
            scheduling: Some((Policy::Fifo, priority)),
            ..self
        }
    }

    pub fn affinity(self, cpus: CpuSet) -> Self {
        Self {
            affinity: Some(cpus),
            ..self
        }
    }

    /// `work` begins only once the thread has its priority and its CPUs.
    pub fn spawn<T: Send + 'static>(
        self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<JoinHandle<T>> {
        // SAFETY: it borrows nothing.
        let (thread, packet) = unsafe { self.spawn_unchecked(work)? };
        Ok(JoinHandle {
            thread: ManuallyDrop::new(thread),
            packet,
        })
    }

    /// # Safety
    /// The thread must be joined before anything that `work` borrows is gone.
    pub(super) unsafe fn spawn_unchecked<T: Send>(
        self,
        work: impl FnOnce() -> T + Send,
    ) -> Result<(Native, Arc<Packet<T>>)> {
        let Self {
            name,
            scheduling,
            affinity,
        } = self;
        let gated = scheduling.is_some() || affinity.is_some();
        let packet = Arc::new(Packet {
            gate: AtomicU32::new(HELD),
            result: UnsafeCell::new(None),
        });
        let theirs = packet.clone();
        let whole_life = move || {
            if let Some(name) = name {
                super::set_name(&name);
            }
            if !gated || pass(&theirs.gate) {
                let result = work();
                // SAFETY: nobody looks before we have exited.
                unsafe { *theirs.result.get() = Some(result) };
            }
        };
        // SAFETY: as promised, and all that the closure holds is `Send`.
        let thread = unsafe { Native::start(STACK_BYTES, Box::new(whole_life))? };
        if gated {
            let placed = affinity.map_or(Ok(()), |cpus| super::set_affinity(thread.tid, cpus));
            let ranked = scheduling.map_or(Ok(()), |(policy, priority)| {
                super::set_policy(thread.tid, policy, priority)
            });
            packet.gate.store(
                if placed.and(ranked).is_ok() {
                    GO
                } else {
                    CALLED_OFF
                },
                Release,
            );
            futex::wake(&packet.gate, 1);
            placed.and(ranked)?;
        }
        Ok((thread, packet))
    }
}

fn pass(gate: &AtomicU32) -> bool {
    while gate.load(Acquire) == HELD {
        let _or_open_already = futex::wait(gate, HELD, Deadline::Never);
    }
    gate.load(Acquire) == GO
}

/// Dropping it lets the thread run on. Its stack is then freed only with the process.
pub struct JoinHandle<T> {
    thread: ManuallyDrop<Native>,
    packet: Arc<Packet<T>>,
}

impl<T> JoinHandle<T> {
    pub fn id(&self) -> Tid {
        self.thread.tid
    }

    pub fn join(self) -> T {
        self.join_any().expect("the thread exited without a result")
    }

    /// `None` if the thread called [`exit`](super::exit).
    pub fn join_any(self) -> Option<T> {
        drop(ManuallyDrop::into_inner(self.thread));
        // SAFETY: just joined.
        unsafe { self.packet.take_result() }
    }
}
