//! Random instructions, carried out by hand and by this very CPU, must do the same.
#![cfg(all(target_arch = "x86_64", target_os = "linux"))]

use director::instruction::operand;
use director::shortcut::{ARITHMETIC_FLAGS, Cpu, Shortcut, cut};
use fastrand::Rng;
use std::arch::asm;

const RSP: usize = 4;
const RBP: usize = 5;
const RSI: usize = 6;
const RDI: usize = 7;
const RIP: usize = 16;
const RET: u8 = 0xc3;
/// The manual leaves it undefined after a logical operation.
const NIBBLE_CARRY: u64 = 0x10;

#[derive(Clone, Debug, Default, PartialEq)]
struct State {
    registers: [u64; 17],
    flags: u64,
    memory: u64,
}

impl Cpu for State {
    fn register(&mut self, number: u8) -> &mut u64 {
        &mut self.registers[usize::from(number)]
    }

    fn set_arithmetic_flags(&mut self, flags: u64) {
        self.flags = flags;
    }
}

impl State {
    fn by_hand(&mut self, shortcut: Shortcut) {
        let old = self.memory;
        if let Some(new) = shortcut.carry_out(self, old) {
            self.memory = old - cut(old, shortcut.size) + cut(new, shortcut.size);
        }
    }

    /// `code` may use rax, rcx, rdx, r8 and r9, and the word at `rdi + displacement`.
    fn natively(&mut self, code: *const u8, displacement: u64) {
        let [rax, rcx, rdx, _, _, _, _, _, r8, r9, ..] = &mut self.registers;
        let base = (&raw mut self.memory as u64).wrapping_sub(displacement);
        // SAFETY: the code is one such instruction and a return.
        unsafe {
            asm!("push {flags}", "popfq", "call {code}", "pushfq", "pop {flags}",
                code = in(reg) code, flags = inout(reg) self.flags, in("rdi") base, in("rsi") 0,
                inout("rax") *rax, inout("rcx") *rcx, inout("rdx") *rdx, inout("r8") *r8, inout("r9") *r9);
        }
        self.flags &= ARITHMETIC_FLAGS;
    }
}

/// With its operand at `rdi` plus the displacement that it returns.
fn random_instruction(random: &mut Rng) -> ([u8; 16], u64) {
    let mut code = Vec::new();
    code.extend((random.u8(..4) == 0).then_some(0x66));
    let rex = random
        .choice([None, Some(0x40), Some(0x44), Some(0x48), Some(0x4c)])
        .flatten();
    code.extend(rex);
    code.extend((random.u8(..4) == 0).then_some(0x0f));
    let is_prefix = |byte: &u8| matches!(byte, 0x0f | 0x40..=0x4f | 0x64 | 0x66 | 0xf0);
    let opcode = Some(random.u8(..))
        .filter(|byte| !is_prefix(byte))
        .unwrap_or(0x89);
    let takes_constant = matches!(opcode, 0x80..=0x83 | 0xf6 | 0xf7);
    let field = if takes_constant {
        random.u8(..8)
    } else {
        random.u8(..if rex.is_some_and(|rex| rex & 4 != 0) {
            2
        } else {
            3
        })
    };
    let (mode, length) = random
        .choice([(0, 0), (1, 1), (2, 4)])
        .expect("there are three");
    code.push(opcode);
    match random.bool() {
        true => code.push(mode << 6 | field << 3 | RDI as u8),
        false => code.extend([mode << 6 | field << 3 | 4, (RSI << 3 | RDI) as u8]),
    }
    let displacement = if length == 0 { 0 } else { random.u64(..100) };
    code.extend(&displacement.to_le_bytes()[..length]);
    code.resize_with(16, || random.u8(..));
    (code.try_into().expect("just resized"), displacement)
}

#[test]
fn each_shortcut_does_what_the_cpu_does() {
    let (protection, flags) = (
        libc::PROT_READ | libc::PROT_WRITE | libc::PROT_EXEC,
        libc::MAP_PRIVATE | libc::MAP_ANONYMOUS,
    );
    // SAFETY: a fresh mapping harms nothing.
    let page: *mut u8 =
        unsafe { libc::mmap(std::ptr::null_mut(), 4096, protection, flags, -1, 0) }.cast();
    assert_ne!(page.cast(), libc::MAP_FAILED);
    let (mut random, mut compared) = (Rng::with_seed(1), 0);
    while compared < 50_000 {
        let (mut code, displacement) = random_instruction(&mut random);
        let Some(shortcut) =
            Shortcut::decode(&code).filter(|shortcut| !shortcut.is_stack_keeping())
        else {
            continue;
        };
        assert_eq!(shortcut.size, operand(&code).size, "{code:02x?}");
        let edges = [
            0,
            1,
            0x7f,
            0x80,
            0x8000,
            0x7fff_ffff,
            0x8000_0000,
            1 << 63,
            u64::MAX,
            random.u64(..),
            random.u64(..),
        ];
        let mut value = || random.choice(edges).expect("there are some");
        let mut ours = State {
            registers: [(); 17].map(|()| value()),
            flags: value() & ARITHMETIC_FLAGS,
            memory: value(),
        };
        ours.registers[RIP] = 0;
        let mut theirs = ours.clone();

        code[usize::from(shortcut.length)] = RET;
        // SAFETY: the page is ours, and larger.
        unsafe { page.copy_from(code.as_ptr(), code.len()) };
        theirs.natively(page, displacement);
        theirs.registers[RIP] = shortcut.length.into();
        ours.by_hand(shortcut);
        if !["Or", "And", "Xor", "Test"]
            .iter()
            .all(|name| !format!("{shortcut:?}").contains(&format!(": {name},")))
        {
            theirs.flags &= !NIBBLE_CARRY;
        }
        assert_eq!(ours, theirs, "{code:02x?}");
        compared += 1;
    }
}

#[test]
fn calls_and_frames_move_the_stack_as_the_manual_says() {
    let after = |bytes: &[u8]| {
        let mut state = State {
            memory: 77,
            ..State::default()
        };
        (
            state.registers[RSP],
            state.registers[RBP],
            state.registers[12],
            state.registers[RIP],
        ) = (1000, 2000, 12, 500);
        let mut code = [0; 16];
        code[..bytes.len()].copy_from_slice(bytes);
        state.by_hand(Shortcut::decode(&code).expect("it is known"));
        [RSP, RBP, 12, RIP]
            .map(|number| state.registers[number])
            .into_iter()
            .chain([state.memory])
            .collect::<Vec<_>>()
    };
    assert_eq!(after(&[0x41, 0x54]), [992, 2000, 12, 502, 12], "push r12");
    assert_eq!(after(&[0x41, 0x5c]), [1008, 2000, 77, 502, 77], "pop r12");
    assert_eq!(
        after(&[0xe8, 0xf0, 0xff, 0xff, 0xff]),
        [992, 2000, 12, 489, 505],
        "call back"
    );
    assert_eq!(after(&[0xc3]), [1008, 2000, 12, 77, 77], "ret");
    assert_eq!(after(&[0xc9]), [2008, 77, 12, 501, 77], "leave");
    assert_eq!(
        after(&[0xff, 0x25, 0, 0, 0, 0]),
        [1000, 2000, 12, 77, 77],
        "jmp [rip]"
    );
}
