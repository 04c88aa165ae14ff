//! Memory that outlives any one mapping of it: a file's bytes, or a segment that processes share.

use super::{Claimant, frames, heap};
use crate::arch::{PAGE, Rank, SpinLock, physical};
use abi::Result;
use alloc::collections::BTreeMap;
use alloc::sync::Arc;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use spin::Once;
use x86_64::structures::paging::PhysFrame;

/// It has no length, and reads as zeros wherever nothing was written. No method sleeps.
pub struct SharedPages {
    frames: SpinLock<BTreeMap<u64, PhysFrame>>,
    mappings: AtomicUsize,
    /// Where each process maps it if it can. See `AddressSpace::name`.
    pub(super) home: Once<u64>,
}

/// One mapping's hold on them.
pub struct Mapped(pub Arc<SharedPages>);

impl SharedPages {
    pub fn new() -> Arc<Self> {
        Arc::new(Self {
            frames: SpinLock::new(Rank::SharedPages, BTreeMap::new()),
            mappings: 0.into(),
            home: Once::new(),
        })
    }

    /// How many mappings there are of it, in all processes.
    pub fn mappings(&self) -> usize {
        self.mappings.load(Relaxed)
    }

    pub fn read(&self, offset: u64, buffer: &mut [u8]) {
        for (at, piece) in pieces(offset, buffer.len()) {
            let (frames, piece) = (self.frames.lock(), &mut buffer[piece]);
            match frames.get(&(at / PAGE)) {
                None => piece.fill(0),
                // SAFETY: the piece lies within the frame, which is ours while we hold the lock.
                Some(&frame) => unsafe { byte(frame, at).copy_to(piece.as_mut_ptr(), piece.len()) },
            }
        }
    }

    pub fn write(&self, offset: u64, bytes: &[u8]) -> Result {
        for (at, piece) in pieces(offset, bytes.len()) {
            let (frames, piece) = (&mut self.frames.lock(), &bytes[piece]);
            // SAFETY: as in `read`.
            unsafe { byte(frame_at(frames, at)?, at).copy_from(piece.as_ptr(), piece.len()) }
        }
        Ok(())
    }

    /// The offsets, within `range`, of the pages that may hold anything but zeros.
    pub fn pages_with_contents(&self, range: core::ops::Range<u64>) -> alloc::vec::Vec<u64> {
        let frames = self.frames.lock();
        let pages = frames.range(range.start / PAGE..range.end.div_ceil(PAGE));
        pages.map(|(&page, _)| page * PAGE).collect()
    }

    /// Makes it zeros from `offset` on.
    pub fn clear_from(&self, offset: u64) {
        let mut frames = self.frames.lock();
        // A mapping must go on showing the same bytes as a read does.
        let is_mapped = self.mappings() > 0;
        let unwanted = frames.extract_if(offset / PAGE.., |&page, &mut frame| {
            let start = offset.max(page * PAGE);
            if is_mapped || !start.is_multiple_of(PAGE) {
                // SAFETY: as in `read`.
                unsafe { byte(frame, start).write_bytes(0, (PAGE - start % PAGE) as usize) };
            }
            !is_mapped && start.is_multiple_of(PAGE)
        });
        // SAFETY: any page table that still has the frame is an owner of its own.
        unwanted.for_each(|(_, frame)| unsafe { frames::free(frame) });
    }

    /// The frame for `offset`, of which the caller is now an owner too.
    pub(super) fn share_frame(&self, offset: u64) -> Result<PhysFrame> {
        frame_at(&mut self.frames.lock(), offset).inspect(|&frame| frames::share(frame))
    }
}

impl Drop for SharedPages {
    fn drop(&mut self) {
        self.clear_from(0);
    }
}

impl Mapped {
    pub fn new(pages: Arc<SharedPages>) -> Self {
        pages.mappings.fetch_add(1, Relaxed);
        Self(pages)
    }
}

impl Clone for Mapped {
    fn clone(&self) -> Self {
        Self::new(self.0.clone())
    }
}

impl Drop for Mapped {
    fn drop(&mut self) {
        self.0.mappings.fetch_sub(1, Relaxed);
    }
}

fn frame_at(frames: &mut BTreeMap<u64, PhysFrame>, offset: u64) -> Result<PhysFrame> {
    if let Some(&frame) = frames.get(&(offset / PAGE)) {
        return Ok(frame);
    }
    heap::check_room(Claimant::Program)?;
    let frame = frames::allocate(Claimant::Program)?;
    frames.insert(offset / PAGE, frame);
    Ok(frame)
}

fn byte(frame: PhysFrame, offset: u64) -> *mut u8 {
    physical(frame.start_address() + offset % PAGE)
}

/// Splits `length` bytes at page boundaries: each piece's offset, and its place among the bytes.
fn pieces(offset: u64, length: usize) -> impl Iterator<Item = (u64, core::ops::Range<usize>)> {
    let mut done = 0;
    core::iter::from_fn(move || {
        let (start, at) = (done, offset + done as u64);
        done = length.min(done + (PAGE - at % PAGE) as usize);
        (start < done).then_some((at, start..done))
    })
}
