//! Turning interrupts off: the oldest lock there is.
//!
//! With interrupts off, nothing else runs on *this* CPU: no handler, and so no other thread.
//! It does nothing about the other CPUs. That is what a [spinlock](super::spinlock) adds.

use super::cpu;
use core::marker::PhantomData;
use x86_64::instructions::interrupts;

/// Proof that interrupts are off on this CPU.
///
/// Guards nest, and may be dropped in any order: the CPU counts them, and when the last one
/// goes, interrupts are put back as the first one found them. A thread must not sleep while it
/// has one, except by handing it to a wait queue. Interrupt handlers may use them.
#[must_use = "interrupts come back on as soon as the guard is dropped"]
pub struct InterruptsOff {
    stays_on_its_cpu: PhantomData<*mut ()>,
}

impl InterruptsOff {
    #[inline(always)]
    pub fn new() -> Self {
        let were_on = interrupts::are_enabled();
        // Off first: until then, we could be moved, and would count on the wrong CPU.
        interrupts::disable();
        let local = cpu::local_unguarded();
        if local.guards.replace(local.guards.get() + 1) == 0 {
            local.interrupts_were_on.set(were_on);
        }
        Self {
            stays_on_its_cpu: PhantomData,
        }
    }

    /// Takes over the guard that the last thread on this CPU left behind when it switched away.
    ///
    /// # Safety
    /// Only for a new thread, as the first thing that it does.
    pub(super) unsafe fn adopt() -> Self {
        cpu::local_unguarded().interrupts_were_on.set(true);
        Self {
            stays_on_its_cpu: PhantomData,
        }
    }
}

impl Drop for InterruptsOff {
    #[inline(always)]
    fn drop(&mut self) {
        let local = cpu::local_unguarded();
        local.guards.set(local.guards.get() - 1);
        if local.guards.get() == 0 && local.interrupts_were_on.get() {
            turn_back_on();
        }
    }
}

#[inline(never)]
fn turn_back_on() {
    // If we woke a thread that outranks us, this is the first moment that it can run.
    reschedule_if_wanted();
    interrupts::enable();
}

/// Call with interrupts off and no guard alive. It may return on another CPU.
#[inline]
pub(super) fn reschedule_if_wanted() {
    while cpu::local_unguarded().reschedule_wanted.get() {
        crate::traps::reschedule();
    }
}

pub fn are_on() -> bool {
    interrupts::are_enabled()
}

/// Halts until the next interrupt has been handled. Only for a CPU's idle loop.
pub fn wait_for_one() {
    reschedule_if_wanted();
    while super::doorbell::watch() {
        crate::traps::reschedule();
        reschedule_if_wanted();
    }
    // `sti` takes effect one instruction late, so no interrupt slips in before the `hlt`.
    interrupts::enable_and_hlt();
    interrupts::disable();
}

/// Lets a trap from ring 3 do its work with interrupts on, so that it can be preempted.
#[inline]
pub fn allowed_during<R>(work: impl FnOnce() -> R) -> R {
    interrupts::enable();
    let result = work();
    interrupts::disable();
    result
}
