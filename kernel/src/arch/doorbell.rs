//! Asking another CPU to choose its thread again.
//!
//! An interrupt always works, but it is slow, and so is waking from `hlt`. A CPU that has just
//! run out of work often gets more within microseconds, so it first watches a word for a moment.

use super::registers::vector;
use super::{InterruptsOff, apic, clock, cpu, tlb};
use abi::limits::MAX_CPUS;
use abi::{Cpu, CpuSet};
use core::sync::atomic::{
    AtomicBool,
    Ordering::{Relaxed, SeqCst},
};
use core::time::Duration;

/// About what halting and being woken would cost. Interrupts are off meanwhile.
const WATCH_FOR: Duration = Duration::from_micros(30);

#[repr(align(64))]
struct Watching(AtomicBool);

/// Whoever clears a CPU's word knows that the other side did not.
static WATCHING: [Watching; MAX_CPUS] = [const { Watching(AtomicBool::new(false)) }; MAX_CPUS];

/// Rings once this CPU holds no spinlock. Sooner, and `cpus` might only arrive to spin for it.
#[inline]
pub fn ring_later(off: &InterruptsOff, cpus: CpuSet) {
    cpu::local(off).to_ring.update(|already| already | cpus);
}

#[inline(always)]
pub(super) fn ring_if_due(off: &InterruptsOff) {
    let local = cpu::local(off);
    if !local.to_ring.get().is_empty() && local.ranks_held.get() == 0 {
        ring_all(local.to_ring.take());
    }
}

#[cold]
#[inline(never)]
fn ring_all(cpus: CpuSet) {
    cpus.iter().for_each(ring);
}

fn ring(cpu: Cpu) {
    if cpu == cpu::id() {
        cpu::local_unguarded().reschedule_wanted.set(true);
    } else if !WATCHING[cpu.index()].0.swap(false, SeqCst) {
        apic::interrupt(cpu, vector::RESCHEDULE);
    }
}

/// For an idle CPU, with interrupts off. Returns whether somebody rang.
pub(super) fn watch() -> bool {
    let (Watching(watching), until) = (&WATCHING[cpu::id().index()], clock::now() + WATCH_FOR);
    watching.store(true, SeqCst);
    // No `pause` here: under emulation it costs as much as the interrupt would.
    while (0..64).all(|_| watching.load(Relaxed)) && clock::now() < until {
        tlb::flush_if_stale();
    }
    !watching.swap(false, SeqCst)
}
