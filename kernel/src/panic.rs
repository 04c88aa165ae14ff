//! A panic stops every CPU, and says where each one was.

use crate::arch::{Registers, apic, clock, cpu};
use crate::backtrace::{self, Place};
use crate::devices::LastWords;
use abi::CpuSet;
use abi::limits::MAX_CPUS;
use core::fmt::{self, Write};
use core::panic::PanicInfo;
use core::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use core::time::Duration;

static UNDER_WAY: AtomicBool = AtomicBool::new(false);
static STOPPED: AtomicU64 = AtomicU64::new(0);
/// The instruction and the frame at which each CPU stopped.
static STOPPED_AT: [[AtomicU64; 2]; MAX_CPUS] =
    [const { [const { AtomicU64::new(0) }; 2] }; MAX_CPUS];

#[panic_handler]
fn panic(info: &PanicInfo) -> ! {
    x86_64::instructions::interrupts::disable();
    if UNDER_WAY.swap(true, SeqCst) {
        stop(panic as *const () as u64, backtrace::own_frame());
    }
    // An ordinary interrupt would not reach a CPU that is spinning for a lock of ours.
    let others = cpu::online() - CpuSet::only(cpu::id());
    others.iter().for_each(apic::send_nmi);
    clock::poll(Duration::from_secs(1), || {
        (others - CpuSet(STOPPED.load(SeqCst))).is_empty()
    });

    // SAFETY: the other CPUs have stopped, and this one never goes back to what it was doing.
    let mut out = unsafe { LastWords::begin() };
    let _nothing_else_to_try = report(&mut out, info);
    out.end();
    cpu::halt_for_good()
}

fn report(out: &mut LastWords, info: &PanicInfo) -> fmt::Result {
    writeln!(out, "\nthe kernel on CPU {} {info}", cpu::id())?;
    for place in backtrace::callers(backtrace::own_frame()).take(16) {
        writeln!(out, "    {place}")?;
    }
    for cpu in CpuSet(STOPPED.load(SeqCst)).iter() {
        let [instruction, frame] = STOPPED_AT[cpu.index()]
            .each_ref()
            .map(|word| word.load(SeqCst));
        writeln!(out, "CPU {cpu} was in {}", Place(instruction))?;
        for place in backtrace::callers(frame).take(4) {
            writeln!(out, "    {place}")?;
        }
    }
    Ok(())
}

/// For the NMI handler.
pub fn stop_if_under_way(registers: &Registers) {
    if UNDER_WAY.load(SeqCst) {
        cpu::recover_gs();
        stop(registers.rip, registers.rbp);
    }
}

fn stop(instruction: u64, frame: u64) -> ! {
    let [saved_instruction, saved_frame] = &STOPPED_AT[cpu::id().index()];
    saved_instruction.store(instruction, SeqCst);
    saved_frame.store(frame, SeqCst);
    STOPPED.fetch_or(CpuSet::only(cpu::id()).0, SeqCst);
    cpu::halt_for_good()
}
