//! Sleeping on a word of memory.

use crate::call::{self, address};
use abi::linux::Timespec;
use abi::linux::futex::{PRIVATE, WAIT_BITSET, WAKE};
use abi::{Call, Deadline, Instant, Result};
use core::sync::atomic::AtomicU32;

/// Sleeps until woken, unless `word` no longer holds `expected`: then it fails with `TryAgain`.
pub fn wait(word: &AtomicU32, expected: u32, deadline: Deadline) -> Result {
    let until = match deadline {
        Deadline::At(instant) => Some(Timespec::from(instant - Instant(0))),
        Deadline::Never => None,
    };
    let until = until.as_ref().map_or(0, |until| address(until));
    let arguments = [
        address(word),
        WAIT_BITSET | PRIVATE,
        expected.into(),
        until,
        0,
        u32::MAX.into(),
    ];
    call::plain(Call::Futex, arguments).map(drop)
}

/// Wakes up to `most` of the threads that sleep on `word`, and returns how many.
pub fn wake(word: &AtomicU32, most: usize) -> usize {
    let most = most.min(i32::MAX as usize) as u64;
    let woken = call::plain(Call::Futex, [address(word), WAKE | PRIVATE, most]);
    woken.expect("the word is ours") as usize
}
