//! Keeping every CPU's cache of the page tables true: TLB shootdown.
//!
//! A CPU can only flush its own TLB. So whoever takes a mapping away marks the others stale,
//! interrupts them, and waits until they have answered. Only then may the frame be used again.
//!
//! A CPU that has left a process, to idle or to run a kernel thread, keeps that process's tables
//! loaded, because it often goes back. It touches no user address meanwhile, so it is marked but
//! not interrupted, and flushes before its next switch.

use super::interrupts::InterruptsOff;
use super::registers::vector;
use super::spinlock::KeepAnswering;
use super::{apic, cpu};
use abi::limits::MAX_CPUS;
use abi::{Cpu, CpuSet};
use core::sync::atomic::{
    AtomicBool, AtomicU64,
    Ordering::{Relaxed, SeqCst},
    fence,
};
use locks::Relax;
use x86_64::registers::control::{Cr3, Cr3Flags};
use x86_64::structures::paging::PhysFrame;
use x86_64::{PhysAddr, VirtAddr};

#[repr(align(64))]
struct Tlb {
    /// The top-level page table that this CPU has loaded.
    root: AtomicU64,
    /// The CPU is running a thread of that address space.
    in_use: AtomicBool,
    stale: AtomicBool,
}

static TLBS: [Tlb; MAX_CPUS] = [const {
    Tlb {
        root: AtomicU64::new(0),
        in_use: AtomicBool::new(false),
        stale: AtomicBool::new(false),
    }
}; MAX_CPUS];
static KERNEL_ROOT: AtomicU64 = AtomicU64::new(0);

/// Beyond this many pages, flushing everything is quicker than flushing each.
pub const FEW_PAGES: usize = 32;

fn mine() -> &'static Tlb {
    &TLBS[cpu::id().index()]
}

/// # Safety
/// `root` must map the kernel as the loaded tables do, for good.
pub unsafe fn set_kernel_root(root: PhysFrame) {
    KERNEL_ROOT.store(root.start_address().as_u64(), SeqCst);
    load(KERNEL_ROOT.load(SeqCst));
}

pub fn kernel_root() -> PhysFrame {
    PhysFrame::containing_address(PhysAddr::new(KERNEL_ROOT.load(Relaxed)))
}

fn load(root: u64) {
    // Announced first: whoever changes these tables from now on will tell us.
    mine().root.store(root, SeqCst);
    // SAFETY: every root maps the kernel alike, and `retire` keeps it alive while it is loaded.
    unsafe {
        Cr3::write(
            PhysFrame::containing_address(PhysAddr::new(root)),
            Cr3Flags::empty(),
        )
    }
}

/// This CPU is about to run a thread of the address space at `root`.
///
/// # Safety
/// `root` must map the kernel, and must not be freed before [`retire`] has returned.
#[inline]
pub unsafe fn enter(_: &InterruptsOff, root: PhysFrame) {
    let (tlb, root) = (mine(), root.start_address().as_u64());
    // As in Peterson's algorithm: we raise our flag and then read theirs, and they the reverse.
    tlb.in_use.store(true, SeqCst);
    if take_stale_mark(tlb) || tlb.root.load(Relaxed) != root {
        load(root);
    }
}

/// Whether a shootdown in the address space at `root` must wait for this CPU.
#[inline(always)]
pub fn is_entered(_: &InterruptsOff, root: PhysFrame) -> bool {
    let tlb = mine();
    tlb.in_use.load(Relaxed) && tlb.root.load(Relaxed) == root.start_address().as_u64()
}

/// This CPU will touch no user address until the next [`enter`].
#[inline]
pub fn leave(_: &InterruptsOff) {
    mine().in_use.store(false, Relaxed);
}

#[inline]
fn take_stale_mark(tlb: &Tlb) -> bool {
    // Cleared before the flush, so that a mark made during the flush is not lost.
    tlb.stale.load(SeqCst) && tlb.stale.swap(false, SeqCst)
}

/// Call with interrupts off.
#[inline]
pub fn flush_if_stale() {
    let tlb = mine();
    if take_stale_mark(tlb) {
        load(
            if tlb.in_use.load(Relaxed) {
                &tlb.root
            } else {
                &KERNEL_ROOT
            }
            .load(Relaxed),
        );
    }
}

/// Returns once no CPU can use the old mappings of `pages` in the address space at `root`.
pub fn shoot_down(_: &InterruptsOff, root: PhysFrame, pages: impl ExactSizeIterator<Item = u64>) {
    let mut others = cpus_with(root);
    if others.contains(cpu::id()) && pages.len() <= FEW_PAGES {
        others.remove(cpu::id());
        pages.for_each(|page| x86_64::instructions::tlb::flush(VirtAddr::new(page)));
    }
    insist(others, |tlb| {
        tlb.stale.load(SeqCst) && tlb.in_use.load(SeqCst)
    });
}

/// Returns once no CPU has `root` loaded. No thread of that address space may be left.
pub fn retire(root: PhysFrame) {
    let _off = InterruptsOff::new();
    insist(cpus_with(root), |tlb| {
        tlb.root.load(SeqCst) == root.start_address().as_u64()
    });
}

/// For a new kernel stack at an address that has been used before. Nobody needs interrupting,
/// as a CPU only gets onto that stack by a switch.
pub fn flush_all_before_next_switch() {
    let _off = InterruptsOff::new();
    cpu::online()
        .iter()
        .for_each(|cpu| TLBS[cpu.index()].stale.store(true, SeqCst));
    flush_if_stale();
}

fn cpus_with(root: PhysFrame) -> CpuSet {
    fence(SeqCst); // The change to the tables comes before our look at who has them.
    let has_it = |cpu: &Cpu| TLBS[cpu.index()].root.load(SeqCst) == root.start_address().as_u64();
    cpu::online()
        .iter()
        .filter(has_it)
        .map(CpuSet::only)
        .fold(CpuSet::EMPTY, |a, b| a | b)
}

/// Marks `cpus` stale, and waits for as long as any of them is `in_the_way`.
fn insist(cpus: CpuSet, in_the_way: impl Fn(&Tlb) -> bool) {
    for cpu in cpus.iter() {
        TLBS[cpu.index()].stale.store(true, SeqCst);
        if cpu != cpu::id() && in_the_way(&TLBS[cpu.index()]) {
            apic::interrupt(cpu, vector::FLUSH_TLB);
        }
    }
    flush_if_stale();
    while cpus.iter().any(|cpu| in_the_way(&TLBS[cpu.index()])) {
        KeepAnswering::relax();
    }
}
