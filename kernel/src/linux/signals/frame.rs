//! What a signal handler finds on its stack. The layout is Linux's: C libraries read it.

use super::{Action, Cause, Signal, SignalSet};
use crate::arch::Registers;
use crate::arch::fpu::{self, Fpu};
use crate::memory::{AddressSpace, UserPtr};
use crate::process::Task;
use abi::Result;
use abi::records::ExitCause;
use core::mem::offset_of;
use x86_64::registers::rflags::RFlags;

/// The interrupted function may be using this much below its stack pointer.
const RED_ZONE: u64 = 128;

abi::record! {
    /// As `sigaltstack` has it.
    pub struct AlternateStack {
        pub start: u64,
        pub flags: u64,
        pub bytes: u64,
    }
}

impl AlternateStack {
    pub fn holds(&self, stack_pointer: u64) -> bool {
        stack_pointer.wrapping_sub(self.start) < self.bytes
    }
}

abi::record! {
    pub struct Context {
        pub flags_and_link: [u64; 2],
        pub stack: AlternateStack,
        pub registers: [u64; 17],
        pub cpu_flags: u64,
        pub about_the_trap: [u64; 5],
        pub fpu: u64,
        pub reserved: [u64; 8],
        pub blocked: SignalSet,
    }
}

abi::record! {
    pub struct Info {
        pub signal: i32,
        pub error: i32,
        pub code: i64,
        /// A fault's address, or the sender's process id.
        pub source: u64,
        /// A child's status, or the signal that ended it.
        pub status: u64,
        pub unused: [u64; 12],
    }
}

impl Info {
    pub fn new(signal: Signal, cause: Cause) -> Self {
        const BY_TKILL: i64 = -6;
        const NOT_MAPPED: i64 = 1;
        const BY_KERNEL: i64 = 128;
        const EXITED: i64 = 1;
        const KILLED: i64 = 2;
        let (code, source, status) = match cause {
            Cause::Sent { by, is_to_thread } => {
                (if is_to_thread { BY_TKILL } else { 0 }, by.0.into(), 0)
            }
            Cause::Fault { address } => (NOT_MAPPED, address, 0),
            Cause::Child { id, exit } if exit.cause() == ExitCause::Exited => {
                (EXITED, id.0.into(), exit.status)
            }
            Cause::Child { id, exit } => (KILLED, id.0.into(), exit.status - 128),
            Cause::Kernel => (BY_KERNEL, 0, 0),
        };
        Self {
            signal: signal.number().into(),
            code,
            source,
            status: status.into(),
            ..Self::default()
        }
    }
}

abi::record! {
    pub struct Frame {
        pub returns_to: u64,
        pub context: Context,
        pub info: Info,
    }
}

#[rustfmt::skip]
fn in_linux_order(registers: &mut Registers) -> [&mut u64; 17] {
    let Registers { r8, r9, r10, r11, r12, r13, r14, r15, rdi, rsi, rbp, rbx, rdx, rax, rcx, rsp, rip, .. } = registers;
    [r8, r9, r10, r11, r12, r13, r14, r15, rdi, rsi, rbp, rbx, rdx, rax, rcx, rsp, rip]
}

/// Saves `registers` in ring 3, and changes them into a call of the handler.
pub fn push(
    task: &Task,
    registers: &mut Registers,
    (signal, cause): (Signal, Cause),
    action: &Action,
    blocked: SignalSet,
) -> Result {
    let stack = task.linux.alternate_stack;
    let changes_stack = action.flags & Action::ON_ALTERNATE_STACK != 0
        && stack.bytes != 0
        && !stack.holds(registers.rsp);
    let top = if changes_stack {
        stack.start.wrapping_add(stack.bytes)
    } else {
        registers.rsp.wrapping_sub(RED_ZONE)
    };
    let fpu = top.wrapping_sub(fpu::BYTES as u64) & !63;
    // As after a call: 8 short of a multiple of 16.
    let at = (fpu.wrapping_sub(size_of::<Frame>() as u64) & !15).wrapping_sub(8);

    let cpu_flags = registers.flags().bits();
    let saved = in_linux_order(registers).map(|register| *register);
    let context = Context {
        stack,
        registers: saved,
        cpu_flags,
        fpu,
        blocked,
        ..Context::default()
    };
    task.space()
        .write(UserPtr::new(fpu), *Fpu::current().bytes())?;
    task.space().write(
        UserPtr::new(at),
        Frame {
            returns_to: action.restorer,
            context,
            info: Info::new(signal, cause),
        },
    )?;

    Fpu::initial().load();
    registers.set_flags(RFlags::empty());
    (registers.rip, registers.rsp, registers.rax) = (action.handler, at, 0);
    registers.rdi = signal.number().into();
    registers.rsi = at + offset_of!(Frame, info) as u64;
    registers.rdx = at + offset_of!(Frame, context) as u64;
    Ok(())
}

/// Puts back what `push` saved, as the handler has left it. Returns the mask to go back to.
pub fn pop(space: &AddressSpace, registers: &mut Registers) -> Result<SignalSet> {
    // The handler's `ret` has taken the frame's first word.
    let context: Context = space.read(UserPtr::new(registers.rsp))?;
    if let Some(saved) = UserPtr::new(context.fpu).given() {
        Fpu::sanitized(space.read(saved)?).load();
    }
    in_linux_order(registers)
        .into_iter()
        .zip(context.registers)
        .for_each(|(register, saved)| *register = saved);
    registers.set_flags(RFlags::from_bits_retain(context.cpu_flags));
    Ok(context.blocked)
}
