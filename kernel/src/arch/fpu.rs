//! The floating-point and vector registers.
//!
//! The kernel is compiled never to use them, so a trap leaves them alone. They are saved only
//! when a ring-3 thread leaves its CPU, or takes a signal.

use core::arch::asm;
use core::arch::x86_64::__cpuid;
use core::mem::MaybeUninit;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use x86_64::registers::control::{Cr0, Cr0Flags, Cr4, Cr4Flags};
use x86_64::registers::xcontrol::{XCr0, XCr0Flags};

/// The x87 and SSE registers, a header, and the upper halves of the AVX registers.
pub const BYTES: usize = 512 + 64 + 256;
const MXCSR: core::ops::Range<usize> = 24..28;
const MXCSR_MASK: core::ops::Range<usize> = 28..32;
const HEADER: core::ops::Range<usize> = 512..576;
const PARTS: XCr0Flags = XCr0Flags::X87.union(XCr0Flags::SSE).union(XCr0Flags::AVX);

static HAS_AVX: AtomicBool = AtomicBool::new(false);

#[inline]
pub(super) fn has_avx() -> bool {
    HAS_AVX.load(Relaxed)
}

pub(super) fn init() {
    const XSAVE_AND_AVX: u32 = 1 << 26 | 1 << 28;
    let has_avx = __cpuid(1).ecx & XSAVE_AND_AVX == XSAVE_AND_AVX;
    HAS_AVX.store(has_avx, Relaxed);
    // SAFETY: these only allow instructions, and we save all the state that they can touch.
    unsafe {
        Cr0::update(|flags| {
            flags.remove(Cr0Flags::EMULATE_COPROCESSOR | Cr0Flags::TASK_SWITCHED);
            flags.insert(Cr0Flags::MONITOR_COPROCESSOR | Cr0Flags::NUMERIC_ERROR);
        });
        Cr4::update(|flags| {
            flags.insert(Cr4Flags::OSFXSR | Cr4Flags::OSXMMEXCPT_ENABLE);
            flags.set(Cr4Flags::OSXSAVE, has_avx);
        });
        if has_avx {
            XCr0::write(PARTS);
        }
    }
}

#[derive(Clone)]
#[repr(C, align(64))]
pub struct Fpu([u8; BYTES]);

impl Fpu {
    /// As a program finds them: every exception masked, rounding to nearest.
    pub fn initial() -> Self {
        let mut bytes = [0; BYTES];
        bytes[..2].copy_from_slice(&0x37f_u16.to_le_bytes());
        bytes[MXCSR].copy_from_slice(&0x1f80_u32.to_le_bytes());
        Self(bytes)
    }

    pub fn current() -> Self {
        let mut state = Self([0; BYTES]);
        // SAFETY: the area is ours, and its header is zero.
        unsafe { save(&mut state) };
        state
    }

    pub fn load(&self) {
        // SAFETY: every way of making an `Fpu` gives one that the CPU accepts.
        unsafe { restore(self) }
    }

    pub fn bytes(&self) -> &[u8; BYTES] {
        &self.0
    }

    /// Takes a state back from ring 3, without the bits that would make loading it fault.
    pub fn sanitized(mut bytes: [u8; BYTES]) -> Self {
        let current = Self::current().0;
        for (byte, allowed) in bytes[MXCSR].iter_mut().zip(&current[MXCSR_MASK]) {
            *byte &= allowed;
        }
        bytes[HEADER.start] &= PARTS.bits() as u8;
        bytes[HEADER][1..].fill(0);
        Self(bytes)
    }
}

/// Runs `others`, which lets other threads use this CPU, and puts the registers back after.
#[inline(never)]
pub(super) fn preserved_across(others: impl FnOnce()) {
    let mut area = MaybeUninit::<Fpu>::uninit();
    // SAFETY: we clear the header, and the CPU then reads back only what it wrote.
    unsafe {
        area.as_mut_ptr()
            .byte_add(HEADER.start)
            .cast::<[u64; 8]>()
            .write([0; 8]);
        save(area.as_mut_ptr());
        others();
        restore(area.as_ptr());
    }
}

/// # Safety
/// `area` must be writable, with a zero header.
#[inline]
unsafe fn save(area: *mut Fpu) {
    // SAFETY: the area is aligned, and big enough for every part that `init` enabled.
    unsafe {
        match has_avx() {
            true => asm!("xsave64 [{}]", in(reg) area, in("eax") PARTS.bits() as u32, in("edx") 0),
            false => asm!("fxsave64 [{}]", in(reg) area),
        }
    }
}

/// # Safety
/// `area` must hold a state that the CPU accepts.
#[inline]
unsafe fn restore(area: *const Fpu) {
    // SAFETY: as promised.
    unsafe {
        match has_avx() {
            true => asm!("xrstor64 [{}]", in(reg) area, in("eax") PARTS.bits() as u32, in("edx") 0),
            false => asm!("fxrstor64 [{}]", in(reg) area),
        }
    }
}
