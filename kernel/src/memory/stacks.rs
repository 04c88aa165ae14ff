//! Kernel stacks. Each has an unmapped gap below it, so an overflow faults and corrupts nothing.

use super::kernel_space::{self, DATA};
use super::{Claimant, frames};
use crate::arch::{PAGE, Rank, STACKS_BASE, SpinLock, tlb};
use abi::limits::{MAX_CPUS, MAX_THREADS};
use abi::{Error, Result};
use alloc::vec::Vec;
use x86_64::VirtAddr;
use x86_64::structures::paging::PhysFrame;

/// An unoptimized kernel needs more room.
const STACK_PAGES: u64 = if cfg!(unoptimized) { 14 } else { 6 };
const SLOT_BYTES: u64 = (STACK_PAGES + 2) * PAGE;
/// Every thread, and for each CPU its idle stack, two for emergencies and one still being left.
const SLOTS: u16 = (MAX_THREADS + 4 * MAX_CPUS) as u16;
/// The first few slots stay mapped, so that making a thread usually changes no page table.
const KEPT_MAPPED: u16 = 64;

struct Vacancies {
    mapped: Vec<u16>,
    unmapped: Vec<u16>,
}

static VACANT: SpinLock<Vacancies> = SpinLock::new(
    Rank::KernelStacks,
    Vacancies {
        mapped: Vec::new(),
        unmapped: Vec::new(),
    },
);

pub struct KernelStack {
    slot: u16,
}

pub fn init() {
    let mapped = Vec::with_capacity(KEPT_MAPPED.into());
    *VACANT.lock() = Vacancies {
        mapped,
        unmapped: (KEPT_MAPPED..SLOTS).collect(),
    };
    // All the tables now, so that the count of free frames does not creep as slots get used.
    for table in (STACKS_BASE..STACKS_BASE + u64::from(SLOTS) * SLOT_BYTES).step_by(2 << 20) {
        kernel_space::get()
            .lock()
            .tables
            .entry(table, Claimant::System)
            .expect("memory at boot");
    }
    for slot in 0..KEPT_MAPPED {
        KernelStack { slot }
            .map(Claimant::System)
            .expect("memory at boot");
    }
}

/// The top of a stack that is never freed.
pub fn permanent() -> VirtAddr {
    let stack = KernelStack::newly_mapped(Claimant::System).expect("memory at boot");
    core::mem::ManuallyDrop::new(stack).top()
}

impl KernelStack {
    pub fn new(claimant: Claimant) -> Result<Self> {
        let slot = VACANT.lock().mapped.pop();
        slot.map_or_else(|| Self::newly_mapped(claimant), |slot| Ok(Self { slot }))
    }

    fn newly_mapped(claimant: Claimant) -> Result<Self> {
        let stack = Self {
            slot: VACANT.lock().unmapped.pop().ok_or(Error::TryAgain)?,
        };
        stack.map(claimant)?;
        // A CPU may still remember the frames of the last stack that was here.
        tlb::flush_all_before_next_switch();
        Ok(stack)
    }

    pub fn top(&self) -> VirtAddr {
        VirtAddr::new(STACKS_BASE + (u64::from(self.slot) + 1) * SLOT_BYTES)
    }

    fn pages(&self) -> impl Iterator<Item = u64> {
        (1..=STACK_PAGES).map(|page| self.top().as_u64() - page * PAGE)
    }

    fn map(&self, claimant: Claimant) -> Result {
        let mut space = kernel_space::get().lock();
        for page in self.pages() {
            space
                .tables
                .entry(page, claimant)?
                .set_frame(frames::allocate(claimant)?, DATA);
        }
        Ok(())
    }
}

impl Drop for KernelStack {
    fn drop(&mut self) {
        if self.slot < KEPT_MAPPED {
            return VACANT.lock().mapped.push(self.slot);
        }
        for page in self.pages() {
            if let Some(entry) = kernel_space::get().lock().tables.find(page) {
                // SAFETY: its thread has gone, so nobody uses this address until it is remapped.
                unsafe { frames::free(PhysFrame::containing_address(entry.addr())) };
                entry.set_unused();
            }
        }
        VACANT.lock().unmapped.push(self.slot);
    }
}
