//! Mappings, and the heap that `brk` grows.

use super::files::{self, descriptors::Descriptor};
use super::first_release;
use crate::arch::PAGE;
use crate::memory::{Backing, Mapped, Pages, SharedPages, UserPtr};
use crate::process::Task;
use abi::linux::{MapFlags, Protection};
use abi::{Error, Result};

fn protection(bits: i32) -> Result<Protection> {
    Protection::from_bits(bits as u64).ok_or(Error::Invalid)
}

pub fn map(
    task: &mut Task,
    start: u64,
    bytes: u64,
    allowed: i32,
    flags: i32,
    descriptor: Descriptor,
    offset: u64,
) -> Result<u64> {
    let (protection, flags) = (
        protection(allowed)?,
        MapFlags::from_bits_truncate(flags as u64),
    );
    let is_shared = flags.contains(MapFlags::SHARED) && !first_release::applies(task);
    let file = match flags.contains(MapFlags::ANONYMOUS) {
        true => None,
        false if !offset.is_multiple_of(PAGE) || offset > i64::MAX as u64 => {
            return Err(Error::Invalid);
        }
        false => files::mappable(
            task,
            descriptor,
            is_shared && protection.contains(Protection::WRITE),
        )?,
    };
    if bytes == 0 || !flags.intersects(MapFlags::PRIVATE | MapFlags::SHARED) {
        return Err(Error::Invalid);
    }
    let backing = match is_shared {
        true => Backing::Shared {
            address: start,
            offset: if file.is_some() { offset } else { 0 },
            pages: Mapped::new(file.clone().unwrap_or_else(SharedPages::new)),
        },
        false => Backing::Zeros,
    };
    let Some(file) = file.filter(|_| !is_shared) else {
        return place(task, (start, bytes), flags, protection, backing);
    };
    // A private mapping of a file is a copy, made at once.
    let start = place(
        task,
        (start, bytes),
        flags,
        Protection::READ | Protection::WRITE,
        backing,
    )?;
    let mut piece = [0; 1024];
    let copied = file
        .pages_with_contents(offset..offset.saturating_add(bytes))
        .into_iter()
        .try_for_each(|page| {
            (page..page + PAGE).step_by(piece.len()).try_for_each(|at| {
                file.read(at, &mut piece);
                task.space()
                    .write_bytes(UserPtr::new(start + (at - offset)), &piece)
            })
        });
    let pages = Pages::new(start, bytes)?;
    match copied.and_then(|()| task.space().protect(pages.clone(), protection)) {
        Ok(()) => Ok(start),
        Err(error) => task.space().unmap(pages).and(Err(error)),
    }
}

fn place(
    task: &Task,
    (start, bytes): (u64, u64),
    flags: MapFlags,
    protection: Protection,
    backing: Backing,
) -> Result<u64> {
    if flags.contains(MapFlags::FIXED_NOREPLACE) {
        (task
            .space()
            .map(Pages::new(start, bytes)?, protection, backing))
        .map(|()| start)
    } else if flags.contains(MapFlags::FIXED) {
        (task
            .space()
            .map_over(Pages::new(start, bytes)?, protection, backing))
        .map(|()| start)
    } else {
        task.space().map_anywhere(bytes, protection, backing)
    }
}

/// A mapping and its file are the same pages, so there is nothing to write.
pub fn synchronize(task: &mut Task, start: u64, bytes: u64) -> Result {
    let is_mapped = task.space().covers(&Pages::new(start, bytes)?);
    is_mapped.then_some(()).ok_or(Error::OutOfMemory)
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
    let image = task.group().image().ok_or(Error::Interrupted)?;
    Ok(image.program_break.move_to(&image.space, wanted))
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
