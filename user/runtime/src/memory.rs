//! Whole pages from the kernel.

use crate::call;
use abi::linux::{MapFlags, Protection};
use abi::{Call, Result};

pub const PAGE: usize = 4096;

/// Zeros, readable and writable. Each page costs memory only once it is touched.
pub fn map(bytes: usize) -> Result<*mut u8> {
    let protection = (Protection::READ | Protection::WRITE).bits();
    let flags = (MapFlags::PRIVATE | MapFlags::ANONYMOUS).bits();
    let start = call::plain(Call::Mmap, [0, bytes as u64, protection, flags, u64::MAX])?;
    Ok(core::ptr::with_exposed_provenance_mut(start as usize))
}

/// # Safety
/// Nothing may use those pages any more.
pub unsafe fn unmap(start: *mut u8, bytes: usize) -> Result {
    // SAFETY: as promised.
    unsafe { call::unchecked(Call::Munmap, [call::address(start), bytes as u64]).map(drop) }
}

/// # Safety
/// Nothing may need more of those pages than `protection` allows.
pub unsafe fn protect(start: *mut u8, bytes: usize, protection: Protection) -> Result {
    let arguments = [call::address(start), bytes as u64, protection.bits()];
    // SAFETY: as promised.
    unsafe { call::unchecked(Call::Mprotect, arguments).map(drop) }
}
