//! Carrying out the commonest instructions by hand, which saves a second trap and a TLB flush.
//!
//! This is only for speed: whatever is not known here is single-stepped, with the same result.
//! The page fault has given the operand's address, so we need only skip the bytes that spell it.

/// The part of the CPU that these instructions use.
pub trait Cpu {
    /// In the order of their encodings: rax rcx rdx rbx rsp rbp rsi rdi r8..r15, and then rip.
    fn register(&mut self, number: u8) -> &mut u64;

    /// Replaces the six arithmetic flags.
    fn set_arithmetic_flags(&mut self, flags: u64);
}

pub const ARITHMETIC_FLAGS: u64 = 0x8d5;
const RAX: u8 = 0;
const RSP: u8 = 4;
const RBP: u8 = 5;
const RIP: u8 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Operation {
    Move,
    /// A load into a register of this many bytes.
    Extend {
        bytes: u8,
        is_signed: bool,
    },
    Add,
    Or,
    And,
    Subtract,
    Xor,
    Compare,
    Test,
    Exchange,
    CompareExchange,
    ExchangeAdd,
    Jump,
    Push,
    Pop,
    Call,
    Return,
    Leave,
}

/// The operand that is not in memory.
#[derive(Clone, Copy, Debug)]
enum Other {
    Source(u8),
    Target(u8),
    Constant(u64),
}

#[derive(Clone, Copy, Debug)]
pub struct Shortcut {
    operation: Operation,
    other: Other,
    /// Of the operand in memory, and of the instruction.
    pub size: u8,
    pub length: u8,
}

impl Shortcut {
    /// `code` begins with an instruction that has touched memory.
    pub fn decode(code: &[u8; 16]) -> Option<Self> {
        use Operation::*;
        // Locking is no concern while one thread runs, and segments are part of the address.
        let mut at = code
            .iter()
            .take(3)
            .take_while(|&&byte| matches!(byte, 0xf0 | 0x64 | 0x66))
            .count();
        let is_narrow = code[..at].contains(&0x66);
        let rex = if code[at] & 0xf0 == 0x40 { code[at] } else { 0 };
        at += usize::from(rex != 0);
        let word = if rex & 8 != 0 {
            8
        } else if is_narrow {
            2
        } else {
            4
        };
        let is_escaped = code[at] == 0x0f;
        at += usize::from(is_escaped);
        let (opcode, mode) = (code[at], code[at + 1]);
        at += 1;

        let plain = |operation, other, length: usize| {
            (!is_narrow).then_some(Self {
                operation,
                other,
                size: 8,
                length: length as u8,
            })
        };
        let in_opcode = opcode & 7 | (rex & 1) << 3;
        match opcode {
            _ if is_escaped => {}
            0x50..=0x57 => return plain(Push, Other::Source(in_opcode), at),
            0x58..=0x5f => return plain(Pop, Other::Target(in_opcode), at),
            0xc3 => return plain(Return, Other::Target(RIP), at),
            0xc9 => return plain(Leave, Other::Target(RBP), at),
            0xe8 => return plain(Call, Other::Constant(constant(code, at, 4)?), at + 4),
            _ => {}
        }

        at += address_length(mode, code[at + 1])?;
        let (extension, size) = (mode >> 3 & 7, if opcode & 1 == 0 { 1 } else { word });
        let register = extension | (rex & 4) << 1;
        let arithmetic = |index: u8| {
            [
                Some(Add),
                Some(Or),
                None,
                None,
                Some(And),
                Some(Subtract),
                Some(Xor),
                Some(Compare),
            ][usize::from(index)]
        };
        let with_constant = |operation, bytes: u8| {
            let other = Other::Constant(constant(code, at, bytes.into())?);
            Some(Self {
                operation,
                other,
                size,
                length: at as u8 + bytes,
            })
        };
        let extend = |size, is_signed| {
            let operation = Extend {
                bytes: word,
                is_signed,
            };
            Some(Self {
                operation,
                other: Other::Target(register),
                size,
                length: at as u8,
            })
        };
        let (operation, other) = match (is_escaped, opcode) {
            (true, 0xb0 | 0xb1) => (CompareExchange, Other::Source(register)),
            (true, 0xc0 | 0xc1) => (ExchangeAdd, Other::Source(register)),
            (true, 0xb6 | 0xb7 | 0xbe | 0xbf) if !is_narrow => {
                return extend(1 + (opcode & 1), opcode & 8 != 0);
            }
            (true, _) => return None,
            (_, 0x63) if word == 8 => return extend(4, true),
            (_, ..0x40) if opcode & 6 == 0 => (arithmetic(opcode >> 3)?, Other::Source(register)),
            (_, ..0x40) if opcode & 6 == 2 => (arithmetic(opcode >> 3)?, Other::Target(register)),
            (_, 0x80 | 0x81) => return with_constant(arithmetic(extension)?, size.min(4)),
            (_, 0x83) => return with_constant(arithmetic(extension)?, 1),
            (_, 0x84 | 0x85) => (Test, Other::Source(register)),
            (_, 0x86 | 0x87) => (Exchange, Other::Source(register)),
            (_, 0x88 | 0x89) => (Move, Other::Source(register)),
            (_, 0x8a | 0x8b) => (Move, Other::Target(register)),
            (_, 0xc6 | 0xc7) if extension == 0 => return with_constant(Move, size.min(4)),
            (_, 0xf6 | 0xf7) if extension == 0 => return with_constant(Test, size.min(4)),
            (_, 0xff) if extension == 4 => return plain(Jump, Other::Target(RIP), at),
            _ => return None,
        };
        let is_high_byte = size == 1 && rex == 0 && register >= 4;
        (!is_high_byte).then_some(Self {
            operation,
            other,
            size,
            length: at as u8,
        })
    }

    /// Whether it only saves or restores a register, in a place that holds no variable.
    pub fn is_stack_keeping(&self) -> bool {
        use Operation::*;
        matches!(self.operation, Push | Pop | Call | Return | Leave)
    }

    /// `memory` begins with the operand. Returns what to store there, if anything.
    #[inline]
    pub fn carry_out(&self, cpu: &mut impl Cpu, memory: u64) -> Option<u64> {
        use Operation::*;
        let (size, memory) = (self.size, cut(memory, self.size));
        *cpu.register(RIP) += u64::from(self.length);
        let (register, other) = match self.other {
            Other::Source(number) | Other::Target(number) => {
                (number, cut(*cpu.register(number), size))
            }
            Other::Constant(value) => (RAX, cut(value, size)),
        };
        let is_load = matches!(self.other, Other::Target(_));
        let (left, right) = if is_load {
            (other, memory)
        } else {
            (memory, other)
        };
        let move_stack = |cpu: &mut dyn Cpu, from: u8, bytes: i64| {
            *cpu.register(RSP) = cpu.register(from).wrapping_add_signed(bytes)
        };
        let result = match self.operation {
            Move | Jump => right,
            Extend { bytes, is_signed } => {
                write(
                    cpu,
                    register,
                    if is_signed {
                        extend_sign(memory, size)
                    } else {
                        memory
                    },
                    bytes,
                );
                return None;
            }
            Add | Or | And | Subtract | Xor => calculate(cpu, self.operation, left, right, size),
            Compare | Test => {
                calculate(cpu, self.operation, left, right, size);
                return None;
            }
            Exchange | ExchangeAdd => {
                write(cpu, register, memory, size);
                if self.operation == Exchange {
                    other
                } else {
                    calculate(cpu, Add, left, right, size)
                }
            }
            CompareExchange => {
                let expected = cut(*cpu.register(RAX), size);
                if calculate(cpu, Compare, expected, memory, size) != 0 {
                    write(cpu, RAX, memory, size);
                    return None;
                }
                other
            }
            Push => {
                move_stack(cpu, RSP, -8);
                other
            }
            Call => {
                move_stack(cpu, RSP, -8);
                let next = *cpu.register(RIP);
                core::mem::replace(cpu.register(RIP), next.wrapping_add(other))
            }
            Pop | Return | Leave => {
                move_stack(cpu, if self.operation == Leave { RBP } else { RSP }, 8);
                memory
            }
        };
        if is_load {
            write(cpu, register, result, size);
        }
        (!is_load).then_some(result)
    }
}

/// The bytes that spell an address, from `mode` on. `None` if the operand is a register.
fn address_length(mode: u8, next: u8) -> Option<usize> {
    let has_index_byte = mode & 7 == 4;
    let base = if has_index_byte { next } else { mode } & 7;
    let displacement = match mode >> 6 {
        0 if base == 5 => 4,
        0 => 0,
        1 => 1,
        2 => 4,
        _ => return None,
    };
    Some(1 + usize::from(has_index_byte) + displacement)
}

fn constant(code: &[u8], at: usize, bytes: usize) -> Option<u64> {
    let digits = code.get(at..at + bytes)?.iter().rev();
    Some(extend_sign(
        digits.fold(0, |value, &byte| value << 8 | u64::from(byte)),
        bytes as u8,
    ))
}

/// The low `size` bytes.
#[inline]
pub fn cut(value: u64, size: u8) -> u64 {
    value & u64::MAX >> (64 - 8 * size)
}

#[inline]
fn extend_sign(value: u64, size: u8) -> u64 {
    ((value << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as u64
}

/// Writing four bytes clears the rest of a register, and writing fewer does not.
#[inline]
fn write(cpu: &mut impl Cpu, number: u8, value: u64, size: u8) {
    let register = cpu.register(number);
    let kept = if size < 4 {
        *register - cut(*register, size)
    } else {
        0
    };
    *register = kept | cut(value, size);
}

fn calculate(cpu: &mut impl Cpu, operation: Operation, left: u64, right: u64, size: u8) -> u64 {
    let is_negative = |value: u64| value >> (8 * size - 1) & 1 != 0;
    let (result, carry, overflow, nibble_carry) = match operation {
        Operation::Add => {
            let sum = cut(left.wrapping_add(right), size);
            (
                sum,
                sum < left,
                is_negative((left ^ sum) & (right ^ sum)),
                left ^ right ^ sum,
            )
        }
        Operation::Subtract | Operation::Compare => {
            let difference = cut(left.wrapping_sub(right), size);
            (
                difference,
                left < right,
                is_negative((left ^ right) & (left ^ difference)),
                left ^ right ^ difference,
            )
        }
        Operation::Or => (left | right, false, false, 0),
        Operation::Xor => (left ^ right, false, false, 0),
        _ => (left & right, false, false, 0),
    };
    let has_even_parity = (result as u8).count_ones().is_multiple_of(2);
    let flags = [
        (carry, 0),
        (has_even_parity, 2),
        (nibble_carry & 0x10 != 0, 4),
        (result == 0, 6),
        (is_negative(result), 7),
        (overflow, 11),
    ];
    cpu.set_arithmetic_flags(
        flags
            .into_iter()
            .fold(0, |all, (is_set, bit)| all | u64::from(is_set) << bit),
    );
    result
}
