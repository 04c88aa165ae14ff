//! Walking the chain of frame pointers, and naming addresses from the kernel's own symbols.

use crate::arch::{self, physical};
use crate::memory::kernel_space;
use bootloader_api::BootInfo;
use core::fmt;
use elf::ElfBytes;
use elf::endian::LittleEndian;
use spin::Once;
use x86_64::{PhysAddr, VirtAddr};

static KERNEL_FILE: Once<&[u8]> = Once::new();

/// # Safety
/// `boot` must be the bootloader's.
pub unsafe fn init(boot: &BootInfo) {
    let start = physical(PhysAddr::new(boot.kernel_addr));
    // SAFETY: the bootloader leaves the kernel's file there, in memory that it calls used.
    KERNEL_FILE
        .call_once(|| unsafe { core::slice::from_raw_parts(start, boot.kernel_len as usize) });
}

/// An instruction's address. It is shown as the function that holds it.
#[derive(Clone, Copy)]
pub struct Place(pub u64);

impl Place {
    fn function(self) -> Option<(&'static str, u64)> {
        let file = ElfBytes::<LittleEndian>::minimal_parse(KERNEL_FILE.get()?).ok()?;
        let (symbols, names) = file.symbol_table().ok()??;
        let symbol = symbols
            .iter()
            .find(|it| self.0.wrapping_sub(it.st_value) < it.st_size)?;
        Some((
            names.get(symbol.st_name as usize).ok()?,
            self.0 - symbol.st_value,
        ))
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.function() {
            Some((name, offset)) => write!(f, "{:#}+{offset:#x}", rustc_demangle::demangle(name)),
            None if self.0 <= arch::USER_END => write!(f, "ring 3 at {:#x}", self.0),
            None => write!(f, "{:#x}", self.0),
        }
    }
}

#[inline(always)]
pub fn own_frame() -> u64 {
    let frame;
    // SAFETY: only reads a register.
    unsafe { core::arch::asm!("mov {}, rbp", out(reg) frame, options(nomem, nostack)) };
    frame
}

/// The calls that led to `frame`, latest first. The stack may be garbage.
pub fn callers(mut frame: u64) -> impl Iterator<Item = Place> {
    core::iter::from_fn(move || {
        let returns_to = read(frame.checked_add(8)?)?;
        frame = read(frame)?;
        // One back is inside the call, even if that was its function's last instruction.
        (returns_to > arch::USER_END).then(|| Place(returns_to - 1))
    })
}

fn read(address: u64) -> Option<u64> {
    let is_ours = address >= arch::PHYSICAL_BASE && address.is_multiple_of(8);
    let mapped = kernel_space::translate(is_ours.then(|| VirtAddr::new(address))?);
    // SAFETY: it is aligned and mapped.
    mapped.map(|_| unsafe { (address as *const u64).read_volatile() })
}
