//! What the harness keeps for each thread.
//!
//! It lies on the thread's own stack, so looking at it disturbs no other CPU's cache.

use core::cell::Cell;
use core::ptr;
use core::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use runtime::abi::linux::Protection;
use runtime::time::Duration;
use runtime::{CpuSet, memory, system, thread};

const LONGEST_NAP_MICROS: u64 = 200;

static CPUS_USED: AtomicU64 = AtomicU64::new(0);
static SPINS: AtomicU64 = AtomicU64::new(0);

pub struct Me {
    pub number: usize,
    pub widens: Cell<bool>,
    /// Turns of waiting loops so far.
    pub spins: Cell<u64>,
}

impl Me {
    pub fn first(widens: bool) -> Self {
        Self {
            number: 0,
            widens: widens.into(),
            spins: 0.into(),
        }
    }

    pub fn child(&self, number: usize) -> Self {
        Self {
            number,
            ..Self::first(self.widens.get())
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

/// To `explore`, every access to a writable page is a step. This page is made read-only, so that
/// asking whether to widen or count adds nothing to the schedules that it searches and prints.
#[repr(align(4096))]
struct Page(AtomicBool);

static IS_CONTROLLED: Page = Page(AtomicBool::new(false));

/// Before any thread is started.
pub fn come_under_control() {
    IS_CONTROLLED.0.store(true, Relaxed);
    let page = ptr::from_ref(&IS_CONTROLLED).cast_mut().cast();
    // SAFETY: the page holds nothing else, and that was the only store to it.
    unsafe { memory::protect(page, size_of::<Page>(), Protection::READ) }.expect("it is mapped");
}

/// Whether `explore` or `replay` is choosing the schedule.
#[inline]
pub fn is_controlled() -> bool {
    IS_CONTROLLED.0.load(Relaxed)
}

/// Marks a place where an interrupt could take the CPU away, and makes that likely: by chance it
/// does nothing, yields or naps. It adds no behaviour that the algorithm did not already have.
#[inline]
pub fn widen() {
    if !is_controlled() && with(|me| me.widens.get()) {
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
