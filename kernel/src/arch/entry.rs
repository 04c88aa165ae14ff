//! The way into and out of the kernel. The instructions are in `entry.s`.
//!
//! A thread calls [`run_in_ring_3`] once. From then on each of its traps lands on its own kernel
//! stack, just below that call, and goes to the handler that it passed. When the handler says
//! stop, the call returns, so a thread's exit is ordinary Rust and drops what it owns.

use super::interrupts::reschedule_if_wanted;
use super::registers::{Registers, SYSTEM_CALL};
use super::{USER_END, cpu, tables};
use core::arch::global_asm;
use core::mem::offset_of;
use x86_64::registers::rflags::RFlags;

/// What deals with one thread's traps. Both methods are called with interrupts off.
pub trait Handler {
    fn handle(&mut self, registers: &mut Registers);

    /// The last word before ring 3 runs. Interrupts stay off from here to there, so whatever
    /// another CPU asks of the thread is either seen here or arrives as an interrupt.
    fn before_return(&mut self, registers: &mut Registers) -> Next;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    Resume,
    /// Interrupts were on for a while, so ask again.
    AskAgain,
    Stop,
}

#[repr(u8)]
enum Exit {
    Stop = 0,
    Sysret = 1,
    Iret = 2,
}

type Callback = extern "C" fn(&mut Registers, *mut ()) -> Exit;

unsafe extern "C" {
    fn enter_ring_3(registers: *const Registers, handler: *mut (), callback: Callback);
    pub(super) fn syscall_entry();
    /// One stub for each vector, [`STUB_BYTES`] apart.
    pub(super) fn trap_stubs();
}

pub(super) const STUB_BYTES: u64 = 16;

global_asm!(
    include_str!("entry.s"),
    FRAME = const size_of::<Registers>(),
    CS = const offset_of!(Registers, cs),
    STUB_BYTES = const STUB_BYTES,
    SYSTEM_CALL = const SYSTEM_CALL,
    USER_CODE = const tables::USER_CODE.0,
    USER_DATA = const tables::USER_DATA.0,
    USER_STACK = const cpu::USER_STACK_OFFSET,
    TRAP_STACK = const cpu::TRAP_STACK_OFFSET,
    SYSRET = const Exit::Sysret as u8,
    trap_from_kernel = sym trap_from_kernel,
    emergency = sym emergency,
);

/// Runs the loaded address space from `registers` until `handler` says stop.
pub fn run_in_ring_3<H: Handler>(mut registers: Registers, handler: &mut H) {
    registers.prepare_for_ring_3();
    // SAFETY: the registers have ring 3's segments, and the callback fits the handler's type.
    unsafe {
        enter_ring_3(
            &registers,
            (&raw mut *handler).cast(),
            trap_from_ring_3::<H>,
        )
    }
}

extern "C" fn trap_from_ring_3<H: Handler>(registers: &mut Registers, handler: *mut ()) -> Exit {
    // SAFETY: `run_in_ring_3` is further up this stack, and has lent us its borrow.
    let handler = unsafe { &mut *handler.cast::<H>() };
    handler.handle(registers);
    loop {
        reschedule_if_wanted();
        match handler.before_return(registers) {
            Next::Resume => return way_back(registers),
            Next::AskAgain => {}
            Next::Stop => return Exit::Stop,
        }
    }
}

#[inline]
fn way_back(registers: &mut Registers) -> Exit {
    // Returning to an address that is not canonical faults in ring 0: with `iret` everywhere,
    // and with `sysret` on Intel, there on ring 3's stack. This one faults in ring 3.
    registers.rip = registers.rip.min(USER_END);
    // `sysret` is quicker, but takes rip from rcx and the flags from r11, and cannot single-step.
    let plain = !registers
        .flags()
        .intersects(RFlags::TRAP_FLAG | RFlags::RESUME_FLAG);
    match plain && registers.rcx == registers.rip && registers.r11 == registers.rflags {
        true => Exit::Sysret,
        false => Exit::Iret,
    }
}

extern "C" fn trap_from_kernel(registers: &Registers) {
    crate::traps::from_kernel(registers);
    // The code that we interrupted had interrupts on, so it holds no spinlock: it is preemptible.
    reschedule_if_wanted();
}

extern "C" fn emergency(registers: &Registers) {
    crate::traps::emergency(registers);
}
