//! The little that we need to know about an x86-64 instruction that has touched memory.
//!
//! The page fault gives the address. This gives the size, erring on the large side.

/// The largest that [`Operand::size`] gets.
pub const LARGEST_OPERAND: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operand {
    pub size: u8,
    pub access: Access,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// A load or a store.
    Single,
    /// A load and then a store, like `inc [counter]`. Another CPU can come in between.
    LoadThenStore,
    Atomic,
}

/// Decodes the instruction that `code` begins with.
pub fn operand(code: &[u8]) -> Operand {
    const LOCK: u8 = 0xf0;
    let is_prefix = |byte: &&u8| matches!(**byte, LOCK | 0xf2 | 0xf3 | 0x26 | 0x2e | 0x36 | 0x3e | 0x64..=0x67 | 0x40..=0x4f);
    let (prefixes, rest) = code.split_at(code.iter().take_while(is_prefix).count());
    let has = |prefix| prefixes.contains(&prefix);
    let is_wide = matches!(prefixes.last(), Some(0x48..=0x4f));
    let word = if is_wide {
        8
    } else if has(0x66) {
        2
    } else {
        4
    };
    // Most opcodes come in pairs, of which the even one works on a byte.
    let paired = |opcode: u8| if opcode & 1 == 0 { 1 } else { word };
    // Some use three bits of the next byte as more opcode.
    let extension = |byte: u8| byte >> 3 & 7;

    let (size, updates) = match *rest {
        [0x0f, opcode, ..] => match opcode {
            0xb0 | 0xb1 | 0xc0 | 0xc1 => (paired(opcode), true), // cmpxchg, xadd
            0xb6 | 0xbe | 0x90..=0x9f => (1, false),             // movzx, movsx, setcc
            0xb7 | 0xbf => (2, false),
            0x40..=0x4f | 0xa3 | 0xab | 0xaf | 0xb3 | 0xb8 | 0xba..=0xbd => (word, false),
            0x12 | 0x13 | 0x16 | 0x17 | 0xd6 => (8, false), // half a vector
            0x7e if has(0xf3) => (8, false),
            0x2a | 0x6e | 0x7e => (if is_wide { 8 } else { 4 }, false), // an integer to or from one
            0x2e | 0x2f => (if has(0x66) { 8 } else { 4 }, false),      // floating-point compare
            ..0x60 if has(0xf3) => (4, false),                          // single precision
            ..0x60 if has(0xf2) => (8, false),                          // double precision
            _ => (16, false),
        },
        [0xc5, fields, ..] | [0xc4, _, fields, ..] => {
            (if fields & 4 == 0 { 16 } else { 32 }, false)
        }
        [opcode @ ..0x40, ..] => (paired(opcode), opcode & 6 == 0 && opcode < 0x38), // add to xor
        [opcode @ 0x80..=0x83, next, ..] => (paired(opcode), extension(next) != 7),
        [opcode @ (0xc0 | 0xc1 | 0xd0..=0xd3), ..] => (paired(opcode), true), // shifts
        [opcode @ (0xf6 | 0xf7), next, ..] => (paired(opcode), matches!(extension(next), 2 | 3)), // not, neg
        [opcode @ (0xfe | 0xff), next, ..] if extension(next) < 2 => (paired(opcode), true), // inc, dec
        [opcode @ (0x84..=0x8b | 0xa0..=0xaf | 0xc6 | 0xc7), ..] => (paired(opcode), false),
        [0x63, ..] => (4, false),
        [0x69 | 0x6b, ..] => (word, false),
        [0xd8..=0xdf, ..] => (10, false), // x87
        _ => (8, false),                  // push, pop, call, return
    };
    let is_exchange = matches!(rest, [0x86 | 0x87, ..]);
    let access = match updates {
        _ if has(LOCK) || is_exchange => Access::Atomic,
        true => Access::LoadThenStore,
        false => Access::Single,
    };
    Operand { size, access }
}

#[cfg(test)]
mod tests {
    use super::Access::*;
    use super::*;

    #[test]
    fn sizes_and_atomicity_are_those_of_the_manual() {
        let cases: &[(&str, &[u8], u8, Access)] = &[
            ("mov eax, [rdi]", &[0x8b, 0x07], 4, Single),
            ("mov [rdi], ax", &[0x66, 0x89, 0x07], 2, Single),
            ("mov byte [rdi], 1", &[0xc6, 0x07, 1], 1, Single),
            ("movzx eax, byte [rdi]", &[0x0f, 0xb6, 0x07], 1, Single),
            ("add rax, [rdi]", &[0x48, 0x03, 0x07], 8, Single),
            ("add [rdi], rax", &[0x48, 0x01, 0x07], 8, LoadThenStore),
            ("add dword [rdi], 1", &[0x83, 0x07, 1], 4, LoadThenStore),
            ("cmp dword [rdi], 1", &[0x83, 0x3f, 1], 4, Single),
            ("cmp [rdi], eax", &[0x39, 0x07], 4, Single),
            ("inc qword [r8]", &[0x49, 0xff, 0x00], 8, LoadThenStore),
            ("call [rdi]", &[0xff, 0x17], 8, Single),
            ("lock inc dword [rdi]", &[0xf0, 0xff, 0x07], 4, Atomic),
            ("xchg [rdi], al", &[0x86, 0x07], 1, Atomic),
            (
                "lock cmpxchg [rdi], ecx",
                &[0xf0, 0x0f, 0xb1, 0x0f],
                4,
                Atomic,
            ),
            (
                "lock cmpxchg16b [rdi]",
                &[0xf0, 0x48, 0x0f, 0xc7, 0x0f],
                16,
                Atomic,
            ),
            ("movsd xmm0, [rdi]", &[0xf2, 0x0f, 0x10, 0x07], 8, Single),
            ("movdqu xmm0, [rdi]", &[0xf3, 0x0f, 0x6f, 0x07], 16, Single),
            ("vmovdqu ymm0, [rdi]", &[0xc5, 0xfe, 0x6f, 0x07], 32, Single),
            ("cut short", &[0x66], 8, Single),
        ];
        for &(text, code, size, access) in cases {
            assert_eq!(operand(code), Operand { size, access }, "{text}");
        }
    }
}
