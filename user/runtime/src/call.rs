//! The `syscall` instruction. `docs/system-calls.md` says what each call does.

use abi::{Call, Error, Result};
use core::arch::asm;

/// Makes any call, known or not.
///
/// # Safety
/// Whatever the call writes, maps or unmaps must be the caller's to change.
#[inline]
pub unsafe fn by_number(number: u64, [a, b, c, d, e, f]: [u64; 6]) -> Result<u64> {
    let result: u64;
    // SAFETY: the kernel keeps every register but these three, and the caller vouches for memory.
    unsafe {
        asm!("syscall", inlateout("rax") number => result, lateout("rcx") _, lateout("r11") _,
            in("rdi") a, in("rsi") b, in("rdx") c, in("r10") d, in("r8") e, in("r9") f,
            options(nostack));
    }
    decode(result)
}

/// The last 4,095 values are errors, negated.
#[inline]
pub(crate) fn decode(result: u64) -> Result<u64> {
    match result.wrapping_neg() {
        number @ 1..4096 => Err(Error::from_number(number).unwrap_or(Error::Invalid)),
        _ => Ok(result),
    }
}

/// # Safety
/// As for [`by_number`].
#[inline]
pub unsafe fn unchecked<const N: usize>(call: Call, arguments: [u64; N]) -> Result<u64> {
    let all = core::array::from_fn(|index| if index < N { arguments[index] } else { 0 });
    // SAFETY: as promised.
    unsafe { by_number(call as u64, all) }
}

/// For the calls that change none of the caller's memory.
#[inline]
pub(crate) fn plain<const N: usize>(call: Call, arguments: [u64; N]) -> Result<u64> {
    // SAFETY: this crate passes only such calls, and the kernel checks whatever they read.
    unsafe { unchecked(call, arguments) }
}

/// For the calls that fill in one record. `arguments` is given its address.
#[inline]
pub(crate) fn for_record<T: bytemuck::Pod, const N: usize>(
    call: Call,
    arguments: impl FnOnce(u64) -> [u64; N],
) -> Result<T> {
    let mut record = T::zeroed();
    // SAFETY: this crate passes only calls that write one `T` there, and any bytes are a `T`.
    unsafe { unchecked(call, arguments(address(&raw mut record)))? };
    Ok(record)
}

/// A pointer as an argument.
pub fn address<T: ?Sized>(pointer: *const T) -> u64 {
    pointer.expose_provenance() as u64
}
