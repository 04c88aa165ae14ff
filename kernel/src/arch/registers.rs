//! The registers of whatever a trap interrupted, and the numbers of the traps.

use super::tables::{USER_CODE, USER_DATA};
use x86_64::registers::rflags::RFlags;

pub mod vector {
    pub const DIVIDE: u8 = 0;
    pub const DEBUG: u8 = 1;
    pub const NMI: u8 = 2;
    pub const BREAKPOINT: u8 = 3;
    pub const INVALID_OPCODE: u8 = 6;
    pub const DOUBLE_FAULT: u8 = 8;
    pub const STACK: u8 = 12;
    pub const PAGE_FAULT: u8 = 14;
    pub const X87: u8 = 16;
    pub const ALIGNMENT: u8 = 17;
    pub const MACHINE_CHECK: u8 = 18;
    pub const SIMD: u8 = 19;
    /// Everything below is an exception. The legacy PIC gets the next 16, and stays masked.
    pub const FIRST_INTERRUPT: u8 = 32;
    pub const KEYBOARD: u8 = 48;
    pub const SERIAL: u8 = 49;
    pub const TIMER: u8 = 50;
    pub const RESCHEDULE: u8 = 51;
    pub const FLUSH_TLB: u8 = 52;
    pub const SPURIOUS: u8 = 255;
}

/// In [`Registers::vector`]: not a vector at all, but the `syscall` instruction.
pub(super) const SYSTEM_CALL: u64 = 256;
/// In [`Registers::vector`]: the thread has not yet been to ring 3.
pub(super) const START: u64 = 257;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trap {
    Start,
    SystemCall,
    Exception(u8),
    Interrupt(u8),
}

/// As `entry` lays them out on the stack. The last five are pushed by the CPU itself.
#[derive(Clone, Debug, Default)]
#[repr(C)]
pub struct Registers {
    pub r15: u64,
    pub r14: u64,
    pub r13: u64,
    pub r12: u64,
    pub r11: u64,
    pub r10: u64,
    pub r9: u64,
    pub r8: u64,
    pub rbp: u64,
    pub rdi: u64,
    pub rsi: u64,
    pub rdx: u64,
    pub rcx: u64,
    pub rbx: u64,
    pub rax: u64,
    pub(super) vector: u64,
    /// An exception's error code, or a system call's number.
    pub error_code: u64,
    pub rip: u64,
    pub(super) cs: u64,
    pub(super) rflags: u64,
    pub rsp: u64,
    ss: u64,
}

impl Registers {
    /// Makes these the registers of a thread that is about to start in ring 3.
    pub(super) fn prepare_for_ring_3(&mut self) {
        (self.vector, self.cs, self.ss) = (START, USER_CODE.0.into(), USER_DATA.0.into());
        self.set_flags(self.flags() - RFlags::TRAP_FLAG);
    }

    #[inline]
    pub fn trap(&self) -> Trap {
        match self.vector {
            SYSTEM_CALL => Trap::SystemCall,
            START => Trap::Start,
            number if number < vector::FIRST_INTERRUPT.into() => Trap::Exception(number as u8),
            number => Trap::Interrupt(number as u8),
        }
    }

    pub fn flags(&self) -> RFlags {
        RFlags::from_bits_retain(self.rflags)
    }

    /// Keeps only the flags that ring 3 could have set for itself.
    pub fn set_flags(&mut self, flags: RFlags) {
        const ARITHMETIC_AND_ALWAYS_SET: u64 = 0x8d7;
        let allowed = RFlags::from_bits_retain(ARITHMETIC_AND_ALWAYS_SET)
            | RFlags::TRAP_FLAG
            | RFlags::DIRECTION_FLAG
            | RFlags::ALIGNMENT_CHECK;
        self.rflags = ((flags & allowed) | RFlags::INTERRUPT_FLAG).bits() | 2;
    }

    pub fn arguments(&self) -> [u64; 6] {
        [self.rdi, self.rsi, self.rdx, self.r10, self.r8, self.r9]
    }

    /// Steps back onto the `syscall` instruction, so that the call is made again.
    pub fn restart_call(&mut self) {
        self.rax = self.error_code;
        self.rip = self.rip.wrapping_sub(2);
    }

    #[rustfmt::skip]
    pub fn in_dwarf_order(&self) -> [u64; 17] {
        let Self { rax, rdx, rcx, rbx, rsi, rdi, rbp, rsp, r8, r9, r10, r11, r12, r13, r14, r15, rip, .. } = *self;
        [rax, rdx, rcx, rbx, rsi, rdi, rbp, rsp, r8, r9, r10, r11, r12, r13, r14, r15, rip]
    }
}
