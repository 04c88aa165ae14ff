//! TLB shootdown on the real CPUs. The protocol itself is in the `shootdown` crate.

use super::interrupts::InterruptsOff;
use super::registers::vector;
use super::spinlock::KeepAnswering;
use super::{apic, cpu};
use abi::limits::MAX_CPUS;
use abi::{Cpu, CpuSet};
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use locks::Relax;
use shootdown::{Request, Root, Tlb};
use x86_64::registers::control::{Cr3, Cr3Flags};
use x86_64::structures::paging::PhysFrame;
use x86_64::{PhysAddr, VirtAddr};

static TLBS: [Tlb; MAX_CPUS] = [const { Tlb::new() }; MAX_CPUS];
static KERNEL_ROOT: AtomicU64 = AtomicU64::new(0);

/// Beyond this many pages, flushing everything is quicker than flushing each.
pub const FEW_PAGES: usize = 32;

fn mine() -> &'static Tlb {
    &TLBS[cpu::id().index()]
}

#[inline(always)]
fn root_in(frame: PhysFrame) -> Root {
    Root(frame.start_address().as_u64())
}

fn load(Root(root): Root) {
    let frame = PhysFrame::containing_address(PhysAddr::new(root));
    // SAFETY: every root maps the kernel alike, and `retire` keeps it alive while it is loaded.
    unsafe { Cr3::write(frame, Cr3Flags::empty()) }
}

/// # Safety
/// `root` must map the kernel as the loaded tables do, for good.
pub unsafe fn set_kernel_root(root: PhysFrame) {
    KERNEL_ROOT.store(root.start_address().as_u64(), Relaxed);
    mine().switch_to(root_in(root), load);
}

pub fn kernel_root() -> PhysFrame {
    PhysFrame::containing_address(PhysAddr::new(KERNEL_ROOT.load(Relaxed)))
}

/// This CPU is about to run a thread of the address space at `root`.
///
/// # Safety
/// `root` must map the kernel, and must not be freed before [`retire`] has returned.
#[inline]
pub unsafe fn enter(_: &InterruptsOff, root: PhysFrame) {
    mine().enter(root_in(root), load);
}

/// Whether a shootdown in the address space at `root` must wait for this CPU.
#[inline(always)]
pub fn is_entered(_: &InterruptsOff, root: PhysFrame) -> bool {
    mine().is_entered(root_in(root))
}

/// This CPU will touch no user address until the next [`enter`].
#[inline]
pub fn leave(_: &InterruptsOff) {
    mine().leave();
}

/// Call with interrupts off.
#[inline]
pub fn flush_if_stale() {
    mine().answer(|| Root(KERNEL_ROOT.load(Relaxed)), load);
}

/// Returns once no CPU can use the old mappings of `pages` in the address space at `root`.
pub fn shoot_down(_: &InterruptsOff, root: PhysFrame, pages: impl ExactSizeIterator<Item = u64>) {
    let mut others = cpus_where(|tlb| tlb.may_cache(root_in(root)));
    if others.contains(cpu::id()) && pages.len() <= FEW_PAGES {
        others.remove(cpu::id());
        pages.for_each(|page| x86_64::instructions::tlb::flush(VirtAddr::new(page)));
    }
    insist(others, Tlb::holds_up);
}

/// The same for all of its pages.
pub fn shoot_down_all(_: &InterruptsOff, root: PhysFrame) {
    insist(
        cpus_where(|tlb| tlb.may_cache(root_in(root))),
        Tlb::holds_up,
    );
}

/// Returns once no CPU has `root` loaded. No thread of that address space may be left.
pub fn retire(root: PhysFrame) {
    let _off = InterruptsOff::new();
    let has_it = |tlb: &Tlb| tlb.has_loaded(root_in(root));
    insist(cpus_where(has_it), |tlb, _| has_it(tlb));
}

/// For a new kernel stack at an address that has been used before. Nobody needs interrupting,
/// as a CPU only gets onto that stack by a switch.
pub fn flush_all_before_next_switch() {
    let _off = InterruptsOff::new();
    insist(cpu::online(), |_, _| false);
}

fn cpus_where(is_so: impl Fn(&Tlb) -> bool) -> CpuSet {
    cpu::online()
        .iter()
        .filter(|cpu| is_so(&TLBS[cpu.index()]))
        .map(CpuSet::only)
        .fold(CpuSet::EMPTY, |a, b| a | b)
}

/// Asks `cpus` to flush, and waits for as long as any of them is `in_the_way`.
fn insist(cpus: CpuSet, in_the_way: impl Fn(&Tlb, Request) -> bool) {
    let mut requests = [Request::default(); MAX_CPUS];
    let in_the_way =
        |cpu: Cpu, requests: &[_]| in_the_way(&TLBS[cpu.index()], requests[cpu.index()]);
    for cpu in cpus.iter() {
        requests[cpu.index()] = TLBS[cpu.index()].ask();
        if cpu != cpu::id() && in_the_way(cpu, &requests) {
            apic::interrupt(cpu, vector::FLUSH_TLB);
        }
    }
    flush_if_stale();
    while cpus.iter().any(|cpu| in_the_way(cpu, &requests)) {
        KeepAnswering::relax();
    }
}
