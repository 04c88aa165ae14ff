//! Reading and writing: moving bytes between a program's buffers and an open file.

use super::Open;
use super::console::Console;
use super::descriptors::Descriptor;
use crate::linux::signals::restartable;
use crate::memory::{Claimant, UserPtr, heap};
use crate::process::Task;
use abi::{Error, Result};
use alloc::vec::Vec;
use core::sync::atomic::Ordering::Relaxed;

/// Bytes cross through the kernel this many at a time. A longer write to the console comes up
/// short, so that nobody has it for long.
const PIECE: usize = 16 << 10;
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

fn scatter(task: &Task, open: &Open, parts: &[Part]) -> Result<usize> {
    open.check_readable()?;
    let mut done = 0;
    let mut fill = || {
        for (to, length) in parts.iter().flat_map(|part| part.pieces()) {
            // A stream cannot take back what we fail to deliver.
            task.space().check_writable(to, length)?;
            let mut buffer = heap::vec_with_room(length, Claimant::System)?;
            buffer.resize(length, 0);
            let count = open.node.read(task, open, &mut buffer)?;
            task.space().write_bytes(to, &buffer[..count])?;
            done += count;
            if count < length || !open.node.is_seekable() || task.must_stop() {
                break;
            }
        }
        Ok(())
    };
    let outcome = fill();
    unless_some(done, outcome)
}

fn gather(task: &Task, open: &Open, parts: &[Part]) -> Result<usize> {
    open.check_writable()?;
    let mut left = parts.to_vec();
    let mut done = 0;
    loop {
        let piece = next_piece(task, &mut left);
        let outcome = piece.and_then(|piece| match piece.len() {
            0 => Ok(false),
            length => {
                let count = open.node.write(task, open, &piece)?;
                done += count;
                Ok(count == PIECE && count == length)
            }
        });
        if outcome != Ok(true) || open.node_as::<Console>().is_some() || task.must_stop() {
            return unless_some(done, outcome.map(drop));
        }
    }
}

/// Takes a piece off the front of `parts`, so that a short gathered write stays in one.
fn next_piece(task: &Task, parts: &mut [Part]) -> Result<Vec<u8>> {
    let total = parts
        .iter()
        .fold(0_usize, |sum, part| sum.saturating_add(part.length));
    let mut piece = heap::vec_with_room(total.min(PIECE), Claimant::System)?;
    for part in parts {
        let (old, length) = (piece.len(), part.length.min(PIECE - piece.len()));
        piece.resize(old + length, 0);
        if let Err(error) = task
            .space()
            .read_bytes(UserPtr::new(part.start), &mut piece[old..])
        {
            piece.truncate(old);
            return if old > 0 { Ok(piece) } else { Err(error) };
        }
        (part.start, part.length) = (
            part.start.saturating_add(length as u64),
            part.length - length,
        );
    }
    Ok(piece)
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
        gather(task, &*to.open(task)?, &[Part { start, length }])
    })
}

pub fn write_gathered(
    task: &mut Task,
    to: Descriptor,
    list: UserPtr<Part>,
    count: usize,
) -> Result<usize> {
    restartable(task, |task| {
        gather(task, &*to.open(task)?, &parts(task, list, count)?)
    })
}

pub fn seek(task: &mut Task, descriptor: Descriptor, offset: u64, whence: i32) -> Result<u64> {
    let open = descriptor.open(task)?;
    let base = match whence {
        _ if !open.node.is_seekable() => return Err(Error::NotSeekable),
        0 => 0,
        1 => open.position.load(Relaxed),
        2 => open.node.status().bytes,
        _ => return Err(Error::Invalid),
    };
    let position = (base as i64)
        .checked_add(offset as i64)
        .filter(|&it| it >= 0);
    let position = position.ok_or(Error::Invalid)? as u64;
    open.position.store(position, Relaxed);
    Ok(position)
}
