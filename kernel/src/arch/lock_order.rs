//! The order in which the kernel's spinlocks are taken, and the check that keeps us to it.
//!
//! If everybody takes locks in one order, nobody can wait in a circle. A wrong order is caught
//! the first time that it is used, whether or not that run would have hung.

use super::cpu;
use super::interrupts::InterruptsOff;

/// A CPU may only take a lock that is further down this list than every lock it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u8)]
pub enum Rank {
    /// Whose turn it is in one controlled process.
    Control,
    /// The table of processes.
    Processes,
    /// One process's futexes.
    Futexes,
    /// One process's threads, signals or ending.
    Process,
    /// One program's folders, or its table of System V objects.
    Files,
    /// One process's handles.
    Handles,
    /// The state of one semaphore, monitor, channel and so on.
    Primitive,
    AddressSpace,
    SharedPages,
    Device,
    Scheduler,
    Trace,
    KernelStacks,
    KernelSpace,
    Frames,
    Heap,
}

#[inline(always)]
pub(super) fn taking(off: &InterruptsOff, rank: Rank) {
    let held = &cpu::local(off).ranks_held;
    if held.get() >> rank as u32 != 0 {
        out_of_order(rank, held.get());
    }
    held.set(held.get() | 1 << rank as u32);
}

#[inline]
pub(super) fn released(off: &InterruptsOff, rank: Rank) {
    let held = &cpu::local(off).ranks_held;
    held.set(held.get() & !(1 << rank as u32));
}

/// A thread that leaves its CPU may hold the scheduler's lock and nothing else: whoever wanted
/// its other lock would spin until it came back, perhaps on the very CPU that it needs.
#[inline]
pub fn check_may_switch(off: &InterruptsOff) {
    let local = cpu::local(off);
    let others = local.ranks_held.get() & !(1 << Rank::Scheduler as u32);
    assert!(
        others == 0,
        "sleeping with a spinlock held: {:?}",
        last_of(others)
    );
    assert!(
        local.guards.get() == 1,
        "sleeping in an interrupt handler or with interrupts off"
    );
}

#[cold]
fn out_of_order(rank: Rank, held: u32) -> ! {
    panic!(
        "lock order: taking {rank:?} while holding {:?}",
        last_of(held)
    )
}

fn last_of(held: u32) -> Rank {
    // SAFETY: only the numbers of `Rank`s are ever set in `held`, and it is not empty.
    unsafe { core::mem::transmute(held.ilog2() as u8) }
}
