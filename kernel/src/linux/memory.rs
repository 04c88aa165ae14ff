//! Anonymous memory.

use super::missing;
use crate::arch::PAGE;
use crate::memory::{Backing, Pages};
use crate::process::Task;
use abi::linux::{MapFlags, Protection};
use abi::{Error, Result};

fn protection(bits: i32) -> Result<Protection> {
    Protection::from_bits(bits as u64).ok_or(Error::Invalid)
}

pub fn map(task: &mut Task, start: u64, bytes: u64, allowed: i32, flags: i32) -> Result<u64> {
    let (protection, flags) = (
        protection(allowed)?,
        MapFlags::from_bits_truncate(flags as u64),
    );
    if !flags.contains(MapFlags::ANONYMOUS) {
        return missing::thing(task, format_args!("`mmap` of a file"), Error::BadHandle);
    } else if bytes == 0 || !flags.intersects(MapFlags::PRIVATE | MapFlags::SHARED) {
        return Err(Error::Invalid);
    }
    if flags.contains(MapFlags::FIXED_NOREPLACE) {
        task.space()
            .map(Pages::new(start, bytes)?, protection, Backing::Zeros)
            .map(|()| start)
    } else if flags.contains(MapFlags::FIXED) {
        task.space()
            .map_over(Pages::new(start, bytes)?, protection, Backing::Zeros)
            .map(|()| start)
    } else {
        task.space().map_anywhere(bytes, protection, Backing::Zeros)
    }
}

pub fn protect(task: &mut Task, start: u64, bytes: u64, allowed: i32) -> Result {
    task.space()
        .protect(Pages::new(start, bytes)?, protection(allowed)?)
}

pub fn unmap(task: &mut Task, start: u64, bytes: u64) -> Result {
    if bytes == 0 {
        Err(Error::Invalid)
    } else {
        task.space().unmap(Pages::new(start, bytes)?)
    }
}

/// A mapping can only shrink. `realloc` then copies, and musl finds the main stack's size by which
/// error it gets.
pub fn resize(task: &mut Task, start: u64, old: u64, new: u64) -> Result<u64> {
    let pages = Pages::new(start, old)?;
    match new.checked_next_multiple_of(PAGE) {
        None | Some(0) => Err(Error::Invalid),
        _ if !task.space().covers(&pages) => Err(Error::BadAddress),
        Some(kept) if kept > old.next_multiple_of(PAGE) => Err(Error::OutOfMemory),
        Some(kept) => task
            .space()
            .unmap(Pages::new(start + kept, old.saturating_sub(kept))?)
            .map(|()| start),
    }
}

pub fn move_break(task: &mut Task, wanted: u64) -> Result<u64> {
    Ok(task
        .process
        .linux
        .program_break
        .move_to(task.space(), wanted))
}

pub fn advise(task: &mut Task, start: u64, bytes: u64, advice: i32) -> Result {
    const NOT_NEEDED: i32 = 4;
    let pages = Pages::new(start, bytes)?;
    match advice {
        NOT_NEEDED => task.space().discard(pages),
        // The rest of these are only hints. Later ones, such as guard pages, have a meaning.
        0..=3 | 8 | 10..=21 => Ok(()),
        _ => Err(Error::Invalid),
    }
}
