//! What the harness keeps for each thread.
//!
//! It lies on the thread's own stack. So looking at it disturbs no other CPU's cache, and is no
//! step in the schedules that `explore` searches.

use core::cell::Cell;
use core::ptr;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use runtime::time::Duration;
use runtime::{CpuSet, system, thread};

const LONGEST_NAP_MICROS: u64 = 200;

static CPUS_USED: AtomicU64 = AtomicU64::new(0);
static SPINS: AtomicU64 = AtomicU64::new(0);

pub struct Me {
    pub number: usize,
    pub is_controlled: bool,
    pub widens: Cell<bool>,
    /// Turns of waiting loops so far.
    pub spins: Cell<u64>,
}

impl Me {
    pub fn first(is_controlled: bool, widens: bool) -> Self {
        Self {
            number: 0,
            is_controlled,
            widens: widens.into(),
            spins: 0.into(),
        }
    }

    pub fn child(&self, number: usize) -> Self {
        Self {
            number,
            ..Self::first(self.is_controlled, self.widens.get())
        }
    }

    /// Runs `work` with `self` as the calling thread's record.
    pub fn run<T>(self, work: impl FnOnce() -> T) -> T {
        thread::local().set(ptr::from_ref(&self).expose_provenance());
        let result = work();
        thread::local().set(0);
        if self.spins.get() > 0 {
            SPINS.fetch_add(self.spins.get(), Relaxed);
        }
        result
    }
}

#[inline]
pub fn with<T>(look: impl FnOnce(&Me) -> T) -> T {
    let me: *const Me = ptr::with_exposed_provenance(thread::local().get());
    // SAFETY: it is null, or `run` is further up this stack and keeps the record alive.
    look(unsafe { me.as_ref() }.expect("the harness starts every thread"))
}

/// From 0, among the threads that were started together.
pub fn my_number() -> usize {
    with(|me| me.number)
}

/// Whether `explore` or `replay` is choosing the schedule.
pub fn is_controlled() -> bool {
    with(|me| me.is_controlled)
}

/// Marks a place where an interrupt could take the CPU away, and makes that likely: by chance it
/// does nothing, yields or naps. It adds no behaviour that the algorithm did not already have.
#[inline]
pub fn widen() {
    if with(|me| me.widens.get()) {
        dawdle();
    }
}

#[cold]
fn dawdle() {
    let dice = system::random();
    match dice % 4 {
        0 => {}
        1 => thread::yield_now(),
        _ => thread::sleep(Duration::from_micros(1 + dice / 4 % LONGEST_NAP_MICROS)),
    }
    note_cpu();
}

/// Asks the kernel where the caller is running, for [`cpus_used`].
pub fn note_cpu() {
    note_cpus(CpuSet::only(thread::cpu()));
}

pub fn note_cpus(cpus: CpuSet) {
    CPUS_USED.fetch_or(cpus.0, Relaxed);
}

pub fn cpus_used() -> CpuSet {
    CpuSet(CPUS_USED.load(Relaxed))
}

/// Turns of waiting loops, by all the threads that have finished.
pub fn spins_so_far() -> u64 {
    SPINS.load(Relaxed)
}
