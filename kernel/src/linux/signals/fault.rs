//! Exceptions in ring 3. Most are a first touch of a page. The rest end the process.

use super::{Cause, Signal};
use crate::arch::Registers;
use crate::arch::registers::vector;
use crate::memory::Access;
use crate::process::Task;
use crate::process::exit_record;
use abi::Error;
use abi::linux::signal;
use abi::records::{ExitCause, ExitRecord};

impl Task {
    /// `address` is where the last page fault was.
    pub fn handle_exception(&mut self, number: u8, address: u64, registers: &mut Registers) {
        let (error_code, tid) = (registers.error_code, self.member.tid);
        let address = if number == vector::PAGE_FAULT {
            address
        } else {
            0
        };
        if number == vector::PAGE_FAULT {
            match self
                .space()
                .handle_fault(address, Access::of_fault(error_code))
            {
                Ok(()) => return,
                Err(Error::OutOfMemory) => {
                    return self.process.end(exit_record(
                        ExitCause::OutOfMemory,
                        128 + signal::KILL,
                        tid,
                    ));
                }
                Err(_) => {}
            }
        }
        let signal = signal_for(number);
        if self
            .try_handler(Signal::known(signal), Cause::Fault { address }, registers)
            .is_none()
        {
            let exit = exit_record(ExitCause::Fault, 128 + signal, tid);
            let exit = ExitRecord {
                vector: number.into(),
                error_code,
                address,
                ..exit
            };
            self.die(exit, registers);
        }
    }
}

fn signal_for(exception: u8) -> u8 {
    match exception {
        vector::DIVIDE | vector::X87 | vector::SIMD => signal::FPE,
        vector::DEBUG | vector::BREAKPOINT => signal::TRAP,
        vector::INVALID_OPCODE => signal::ILL,
        vector::STACK | vector::ALIGNMENT => signal::BUS,
        _ => signal::SEGV,
    }
}
