//! The bytes of a regular file.

use super::descriptors::Descriptor;
use super::inode::{Inode, Kind};
use super::transfer::PIECE;
use super::usage::Usage;
use crate::arch::{Rank, SpinGuard, SpinLock};
use crate::memory::SharedPages;
use crate::process::Task;
use abi::limits::MAX_FILE_BYTES;
use abi::{Error, Result};
use alloc::sync::Arc;
use core::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

pub struct Regular {
    /// A position moves only under this lock too, so that each read or write has its own bytes.
    state: SpinLock<State>,
    pages: Arc<SharedPages>,
    /// What the host handed in. That many bytes do not count towards the limit.
    given: &'static [u8],
    usage: Arc<Usage>,
    /// The host does not have it as it is, under this name.
    pub is_news: AtomicBool,
}

struct State {
    length: u64,
    /// The file's first bytes, as far as they have not been copied to its pages.
    uncopied: &'static [u8],
    is_changed: bool,
}

impl Regular {
    pub fn empty(usage: &Arc<Usage>) -> Self {
        let file = Self::given(usage, &[]);
        file.note_change(&mut file.state.lock());
        file
    }

    pub fn given(usage: &Arc<Usage>, given: &'static [u8]) -> Self {
        let state = State {
            length: given.len() as u64,
            uncopied: given,
            is_changed: false,
        };
        Self {
            state: SpinLock::new(Rank::Primitive, state),
            pages: SharedPages::new(),
            given,
            usage: usage.clone(),
            is_news: false.into(),
        }
    }

    pub fn length(&self) -> u64 {
        self.state.lock().length
    }

    /// All of it, if it is still what the host handed in.
    pub fn as_given(&self) -> Option<&'static [u8]> {
        (!self.state.lock().is_changed).then_some(self.given)
    }

    pub fn read(&self, position: &AtomicU64, buffer: &mut [u8]) -> usize {
        let state = self.state.lock();
        let offset = position.load(Relaxed);
        let count = (state.length.saturating_sub(offset) as usize).min(buffer.len());
        let uncopied = state.uncopied.get(offset as usize..).unwrap_or_default();
        let (front, back) = buffer[..count].split_at_mut(count.min(uncopied.len()));
        front.copy_from_slice(&uncopied[..front.len()]);
        self.pages.read(offset + front.len() as u64, back);
        position.store(offset + count as u64, Relaxed);
        count
    }

    pub fn write(&self, position: &AtomicU64, appends: bool, bytes: &[u8]) -> Result {
        let start = |state: &State| match appends {
            true => state.length,
            false => position.load(Relaxed),
        };
        let mut state = self.copied_from(start)?;
        let (offset, before) = (start(&state), state.length);
        let end = offset.saturating_add(bytes.len() as u64);
        self.set_length(&mut state, end.max(before))?;
        if self.pages.write(offset, bytes).is_err() {
            return self.set_length(&mut state, before).and(Err(Error::NoSpace));
        }
        position.store(end, Relaxed);
        Ok(())
    }

    /// `length` is given the old length.
    pub fn resize(&self, length: impl FnOnce(u64) -> u64) -> Result {
        let mut state = self.state.lock();
        let (before, length) = (state.length, length(state.length));
        if length > MAX_FILE_BYTES.max(before) {
            return Err(Error::TooLarge);
        }
        // A mapping may have written beyond the end.
        self.pages.clear_from(before);
        self.set_length(&mut state, length)
    }

    fn set_length(&self, state: &mut State, length: u64) -> Result {
        let (old, new) = (self.charge(state.length), self.charge(length));
        if !self.usage.bytes.take(new.saturating_sub(old)) {
            return Err(Error::NoSpace);
        }
        self.usage.bytes.give_back(old.saturating_sub(new));
        if length < state.length {
            state.uncopied = &state.uncopied[..state.uncopied.len().min(length as usize)];
            self.pages.clear_from(length);
        }
        state.length = length;
        self.note_change(state);
        Ok(())
    }

    fn charge(&self, length: u64) -> u64 {
        length.saturating_sub(self.given.len() as u64)
    }

    fn note_change(&self, state: &mut State) {
        state.is_changed = true;
        self.is_news.store(true, Relaxed);
    }

    /// Locks it, once its pages hold all from `start` on. A large file is copied a piece at a time.
    fn copied_from(&self, start: impl Fn(&State) -> u64) -> Result<SpinGuard<'_, State>> {
        loop {
            let mut state = self.state.lock();
            let Some(last) = (state.uncopied.len() as u64).checked_sub(1) else {
                return Ok(state);
            };
            if last < start(&state) {
                return Ok(state);
            }
            let (rest, piece) = state.uncopied.split_at(last as usize / PIECE * PIECE);
            (self.pages.write(rest.len() as u64, piece)).or(Err(Error::NoSpace))?;
            state.uncopied = rest;
        }
    }
}

impl Drop for Regular {
    fn drop(&mut self) {
        self.usage.bytes.give_back(self.charge(self.length()));
    }
}

/// What `mmap` is to map. `None` for `/dev/zero`, which is anonymous memory by another name.
pub fn mappable(
    task: &Task,
    descriptor: Descriptor,
    writes_through: bool,
) -> Result<Option<Arc<SharedPages>>> {
    let open = descriptor.open(task)?;
    if !open.flags().reads() || (writes_through && !open.flags().writes()) {
        return Err(Error::Forbidden);
    }
    match open.node_as::<Inode>().map(|inode| &inode.kind) {
        Some(Kind::Zero) => Ok(None),
        Some(Kind::Regular(file)) => {
            open.node.is_used(task, false);
            let mut state = file.copied_from(|_| 0).or(Err(Error::OutOfMemory))?;
            if writes_through {
                file.note_change(&mut state);
            }
            Ok(Some(file.pages.clone()))
        }
        _ => Err(Error::CannotMap),
    }
}
