//! The report on a fault, an abort or a failed assertion.

use super::{Remains, write_whereabouts};
use crate::{Backtrace, RIP, RSP, Registers};
use abi::linux::signal;
use abi::records::ExitCause;
use alloc::format;
use alloc::string::String;
use core::fmt::{self, Write};

const FRAMES_SHOWN: usize = 12;

pub fn write(out: &mut String, remains: &Remains) -> fmt::Result {
    let culprit = remains
        .threads
        .iter()
        .find(|thread| thread.tid == remains.exit.tid);
    let registers = culprit.map_or([0; 17], |thread| thread.registers);
    let memory = &remains.memory_of(remains.exit.tid);
    let backtrace = remains.program.backtrace(&registers, memory);
    let cause = match remains.exit.cause() {
        ExitCause::Fault => format!(
            "crashed: {}",
            fault(&Remains { memory, ..*remains }, &registers)
        ),
        _ => signalled(remains.exit.status.wrapping_sub(128) as u8, &backtrace),
    };
    writeln!(out, "{} {cause}", remains.name)?;
    if let Some(thread) = culprit {
        writeln!(out, "{}", remains.title(thread))?;
        write_whereabouts(out, &backtrace, FRAMES_SHOWN)?;
    }
    Ok(())
}

fn signalled(number: u8, backtrace: &Backtrace) -> String {
    match number {
        signal::ABRT if backtrace.is_inside("assert_fail") => "failed an assertion".into(),
        signal::ABRT if backtrace.is_inside("panic") => "panicked".into(),
        signal::ABRT => "aborted".into(),
        _ => format!("was ended by signal {number}"),
    }
}

fn fault(remains: &Remains, registers: &Registers) -> String {
    match remains.exit.vector {
        0 => "division by zero, or a quotient that does not fit".into(),
        1 | 3 => "a breakpoint, with no debugger to take it".into(),
        6 => "illegal instruction".into(),
        12 | 13 => match privileged(remains, registers[RIP]) {
            Some(instruction) => {
                format!("`{instruction}` is a privileged instruction, not for ring 3")
            }
            None => {
                "general protection fault: a wild pointer, or an instruction that is not for ring 3"
                    .into()
            }
        },
        14 => page_fault(remains, registers[RSP]),
        16 | 19 => "floating-point exception".into(),
        17 => "misaligned access".into(),
        vector => format!("exception {vector}"),
    }
}

fn privileged(remains: &Remains, instruction: u64) -> Option<&'static str> {
    match remains.program.image.code(instruction, 1)? {
        [0xfa] => Some("cli"),
        [0xfb] => Some("sti"),
        [0xf4] => Some("hlt"),
        [0xe4 | 0xe5 | 0xec | 0xed] => Some("in"),
        [0xe6 | 0xe7 | 0xee | 0xef] => Some("out"),
        _ => None,
    }
}

fn page_fault(remains: &Remains, stack_pointer: u64) -> String {
    const WRITE: u64 = 1 << 1;
    const FETCH: u64 = 1 << 4;
    let (address, code) = (remains.exit.address, remains.exit.error_code);
    let access = match code {
        _ if code & FETCH != 0 => "a jump to",
        _ if code & WRITE != 0 => "a write to",
        _ => "a read of",
    };
    let is_readable = remains.memory.read(address, &mut [0]).is_some();
    let is_stack_lost = remains
        .memory
        .word(stack_pointer.wrapping_sub(128))
        .is_none();
    let hint = match address {
        ..4096 => "through a null pointer",
        _ if address.abs_diff(stack_pointer) < 256 && code & FETCH == 0 => "a stack overflow",
        _ if is_stack_lost && address.wrapping_sub(stack_pointer) < 1 << 30 => "a stack overflow",
        _ if is_readable && code & FETCH != 0 => "which is not code",
        _ if is_readable && code & WRITE != 0 => "which is read-only",
        _ => "which is not the program's memory",
    };
    format!("segmentation fault: {access} address {address:#x}, {hint}")
}
