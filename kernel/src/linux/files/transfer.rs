//! Reading and writing: moving bytes between a program's buffers and an open file.

use super::Open;
use super::attributes::offset;
use super::console::Console;
use super::descriptors::Descriptor;
use crate::linux::signals::restartable;
use crate::memory::{Claimant, UserPtr, heap};
use crate::process::Task;
use abi::{Error, Result};
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::sync::atomic::Ordering::Relaxed;

/// Bytes cross through the kernel this many at a time. A longer write to the console comes up
/// short, so that nobody has it for long.
pub const PIECE: usize = 16 << 10;
/// So few cross on the stack, which is quicker than the heap.
const FEW: usize = 128;
const MAX_PARTS: usize = 1024;

abi::record! {
    /// One buffer of several.
    pub struct Part {
        pub start: u64,
        pub length: usize,
    }
}

impl Part {
    fn pieces(self) -> impl Iterator<Item = (UserPtr<u8>, usize)> {
        let piece = move |done| {
            (
                UserPtr::new(self.start).skip(done),
                PIECE.min(self.length - done),
            )
        };
        (0..self.length).step_by(PIECE).map(piece)
    }
}

fn parts(task: &Task, list: UserPtr<Part>, count: usize) -> Result<Vec<Part>> {
    if count > MAX_PARTS {
        return Err(Error::Invalid);
    }
    (0..count)
        .map(|index| task.space().read(list.skip(index)))
        .collect()
}

/// What has been moved counts for more than an error after it.
fn unless_some(done: usize, outcome: Result) -> Result<usize> {
    if done > 0 {
        Ok(done)
    } else {
        outcome.map(|()| 0)
    }
}

fn with_buffer<R>(length: usize, work: impl FnOnce(&mut [u8]) -> Result<R>) -> Result<R> {
    if length <= FEW {
        return work(&mut [0; FEW][..length]);
    }
    let mut buffer = heap::vec_with_room(length, Claimant::System)?;
    buffer.resize(length, 0);
    work(&mut buffer)
}

fn scatter(task: &Task, open: &Open, parts: &[Part]) -> Result<usize> {
    open.check_readable()?;
    let mut done = 0;
    let mut fill = || {
        for (to, length) in parts.iter().flat_map(|part| part.pieces()) {
            // A stream cannot take back what we fail to deliver.
            task.space().check_writable(to, length)?;
            let count = with_buffer(length, |buffer| {
                let count = match done {
                    0 => open.node.read(task, open, buffer)?,
                    _ => open.node.read_more(task, open, buffer)?,
                };
                task.space()
                    .write_bytes(to, &buffer[..count])
                    .map(|()| count)
            })?;
            done += count;
            if count < length || open.node_as::<Console>().is_some() || task.must_stop() {
                break;
            }
        }
        Ok(())
    };
    let outcome = fill();
    unless_some(done, outcome)
}

fn gather(task: &Task, open: &Open, parts: &mut [Part]) -> Result<usize> {
    open.check_writable()?;
    let mut done = 0;
    loop {
        let left = (parts.iter()).fold(0_usize, |sum, part| sum.saturating_add(part.length));
        let outcome = with_buffer(left.min(PIECE), |buffer| {
            match next_piece(task, parts, buffer)? {
                [] => Ok(0),
                piece => open.node.write(task, open, piece),
            }
        });
        done += outcome.unwrap_or(0);
        if outcome != Ok(PIECE) || open.node_as::<Console>().is_some() || task.must_stop() {
            return unless_some(done, outcome.map(drop));
        }
    }
}

/// Fills `buffer` from the front of `parts`, so that a short gathered write stays in one piece.
fn next_piece<'a>(task: &Task, parts: &mut [Part], buffer: &'a mut [u8]) -> Result<&'a [u8]> {
    let mut filled = 0;
    for part in parts {
        let (from, length) = (
            UserPtr::new(part.start),
            part.length.min(buffer.len() - filled),
        );
        match task
            .space()
            .read_bytes(from, &mut buffer[filled..][..length])
        {
            Err(_) if filled > 0 => break,
            outcome => outcome?,
        }
        (part.start, part.length) = (from.skip(length).address(), part.length - length);
        filled += length;
    }
    Ok(&buffer[..filled])
}

pub fn read(task: &mut Task, from: Descriptor, start: u64, length: usize) -> Result<usize> {
    restartable(task, |task| {
        scatter(task, &*from.open(task)?, &[Part { start, length }])
    })
}

pub fn read_scattered(
    task: &mut Task,
    from: Descriptor,
    list: UserPtr<Part>,
    count: usize,
) -> Result<usize> {
    restartable(task, |task| {
        scatter(task, &*from.open(task)?, &parts(task, list, count)?)
    })
}

pub fn write(task: &mut Task, to: Descriptor, start: u64, length: usize) -> Result<usize> {
    restartable(task, |task| {
        gather(task, &*to.open(task)?, &mut [Part { start, length }])
    })
}

pub fn write_gathered(
    task: &mut Task,
    to: Descriptor,
    list: UserPtr<Part>,
    count: usize,
) -> Result<usize> {
    restartable(task, |task| {
        gather(task, &*to.open(task)?, &mut parts(task, list, count)?)
    })
}

/// The same file, open for one call at a position of its own.
fn open_at(task: &Task, descriptor: Descriptor, position: u64) -> Result<Arc<Open>> {
    let (position, open) = (offset(position)?, descriptor.open(task)?);
    if !open.node.is_seekable() {
        return Err(Error::NotSeekable);
    }
    let own = Open::new(open.node.clone(), open.flags());
    own.position.store(position, Relaxed);
    Ok(own)
}

/// `pread`.
pub fn read_at(
    task: &mut Task,
    from: Descriptor,
    start: u64,
    length: usize,
    at: u64,
) -> Result<usize> {
    scatter(task, &*open_at(task, from, at)?, &[Part { start, length }])
}

/// `pwrite`.
pub fn write_at(
    task: &mut Task,
    to: Descriptor,
    start: u64,
    length: usize,
    at: u64,
) -> Result<usize> {
    gather(
        task,
        &*open_at(task, to, at)?,
        &mut [Part { start, length }],
    )
}

/// What an offset counts from: the start, the position or the end.
pub fn origin(task: &Task, open: &Open, whence: i32) -> Result<u64> {
    let origin = match whence {
        0 => return Ok(0),
        1 => open.position.load(Relaxed),
        2 => open.node.status().bytes,
        _ => return Err(Error::Invalid),
    };
    open.node.is_used(task, false);
    Ok(origin)
}

pub fn seek(task: &mut Task, descriptor: Descriptor, offset: u64, whence: i32) -> Result<u64> {
    let open = descriptor.open(task)?;
    if !open.node.is_seekable() {
        return Err(Error::NotSeekable);
    }
    open.node.is_used(task, true);
    let base = origin(task, &open, whence)?;
    let position = (base as i64)
        .checked_add(offset as i64)
        .filter(|&it| it >= 0);
    let position = position.ok_or(Error::Invalid)? as u64;
    // `ftell` only asks, and must not undo another process's write.
    if position != base || whence != 1 {
        open.position.store(position, Relaxed);
    }
    Ok(position)
}
