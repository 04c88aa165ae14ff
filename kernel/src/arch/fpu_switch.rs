//! A quicker way to keep the floating-point registers across a switch. Only speed is at stake.
//!
//! Under emulation `xsave` and `xrstor` are most of what a switch costs, and plain moves are many
//! times quicker. They can do the job whenever the x87 stack is empty, which is nearly always.

use super::fpu::{self, has_avx};
use core::arch::asm;
use core::mem::{MaybeUninit, offset_of};

#[repr(C, align(32))]
struct Saved {
    vectors: [[u8; 32]; 16],
    /// The x87 control, status and tag words, and where its last instruction was.
    x87: [u32; 7],
    mxcsr: u32,
}

const ALL_EMPTY: u16 = 0xffff;

macro_rules! for_each_vector {
    ($instruction:literal, $saved:expr) => {
        asm!(".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15", $instruction, ".endr", in(reg) $saved, options(nostack))
    };
}

/// Runs `others`, which lets other threads use this CPU, and puts the registers back after.
#[inline]
pub fn preserved_across(others: impl FnOnce()) {
    let mut area = MaybeUninit::<Saved>::uninit();
    let saved = area.as_mut_ptr();
    // SAFETY: the area is aligned, and we read back only what the CPU wrote. `fnclex` drops any
    // exception that another thread left pending, which `fldenv` would raise in the kernel.
    unsafe {
        let load_x87 = || asm!("fnclex; fldenv [{} + {}]", in(reg) saved, const offset_of!(Saved, x87), options(nostack));
        asm!("fnstenv [{} + {}]", in(reg) saved, const offset_of!(Saved, x87), options(nostack));
        if (*saved).x87[2] as u16 != ALL_EMPTY {
            load_x87(); // Storing it has masked its exceptions.
            return fpu::preserved_across(others);
        }
        asm!("stmxcsr [{} + {}]", in(reg) saved, const offset_of!(Saved, mxcsr), options(nostack));
        match has_avx() {
            true => for_each_vector!("vmovaps [{} + 32 * \\n], ymm\\n", saved),
            false => for_each_vector!("movaps [{} + 32 * \\n], xmm\\n", saved),
        }
        others();
        match has_avx() {
            true => for_each_vector!("vmovaps ymm\\n, [{} + 32 * \\n]", saved),
            false => for_each_vector!("movaps xmm\\n, [{} + 32 * \\n]", saved),
        }
        asm!("ldmxcsr [{} + {}]", in(reg) saved, const offset_of!(Saved, mxcsr), options(nostack));
        load_x87();
    }
}
