//! The context switch: leave one kernel stack and go on with another.

use super::{cpu, fpu_switch};
use core::arch::{asm, naked_asm};
use x86_64::VirtAddr;

/// A thread that is not running: its stack pointer. Everything else is on that stack, in the
/// order r15, r14, r13, r12, rbx, rbp, return address.
#[derive(Clone, Copy, Debug)]
#[repr(transparent)]
pub struct Context(u64);

impl Context {
    /// For a thread that is running, and so has nothing saved.
    pub const RUNNING: Self = Self(0);

    /// Makes a stack look as if its thread had switched away just before calling `entry`.
    ///
    /// # Safety
    /// `top` must be the end of a mapped stack that nothing else uses.
    pub unsafe fn new(top: VirtAddr, entry: extern "C" fn() -> !) -> Self {
        let saved = [
            0,
            0,
            0,
            0,
            entry as usize,
            0,
            thread_start as *const () as usize,
        ];
        let bottom = top - size_of_val(&saved) as u64;
        // SAFETY: that is within the stack.
        unsafe { bottom.as_mut_ptr::<[usize; 7]>().write(saved) };
        Self(bottom.as_u64())
    }
}

/// Saves this thread in `from` and resumes `to`. Returns when some CPU resumes `from`.
///
/// # Safety
/// Interrupts must be off, `to` must be a thread that is on no CPU, and nobody may use `from`
/// until `to` is running.
#[inline]
pub unsafe fn switch(from: *mut Context, to: Context) {
    // The CPU keeps this for the guard, but it is about the thread, so it travels with us.
    let interrupts_were_on = cpu::local_unguarded().interrupts_were_on.get();
    // SAFETY: as promised.
    unsafe { swap_stacks(from, to) };
    cpu::local_unguarded()
        .interrupts_were_on
        .set(interrupts_were_on);
}

/// Runs `switch`, and keeps the parts of the CPU that only a ring-3 thread has a use for.
#[inline]
pub fn keeping_ring_3_state(switch: impl FnOnce()) {
    let thread_pointer = cpu::thread_pointer();
    let trap_stack: u64;
    // SAFETY: reads a field of this CPU's TSS.
    unsafe { asm!("mov {}, gs:[{}]", out(reg) trap_stack, const cpu::TRAP_STACK_OFFSET) };
    fpu_switch::preserved_across(switch);
    // SAFETY: traps from ring 3 must land on this thread's stack again, where they did before.
    unsafe { asm!("mov gs:[{}], {}", const cpu::TRAP_STACK_OFFSET, in(reg) trap_stack) };
    cpu::set_thread_pointer(thread_pointer);
}

/// To the compiler this is a call, so only the registers that a call preserves need saving.
#[unsafe(naked)]
unsafe extern "C" fn swap_stacks(from: *mut Context, to: Context) {
    naked_asm!(
        "push rbp; push rbx; push r12; push r13; push r14; push r15",
        "mov [rdi], rsp",
        "mov rsp, rsi",
        "pop r15; pop r14; pop r13; pop r12; pop rbx; pop rbp",
        "ret",
    )
}

/// The outermost frame of every thread, where a debugger's backtrace ends.
#[unsafe(naked)]
unsafe extern "C" fn thread_start() -> ! {
    naked_asm!(
        ".cfi_startproc",
        ".cfi_undefined rip",
        "call rbx",
        "ud2",
        ".cfi_endproc"
    )
}
