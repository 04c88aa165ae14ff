//! The pipe: Unix's bounded buffer. Bytes come out once, in the order that they went in.
//!
//! It adds one idea to producer-consumer: it counts who has each end open. So a reader can tell
//! "nothing yet" from "nothing ever again", and a writer learns that nobody is listening. Whoever
//! forgets to close an end keeps the other side waiting for ever.

use crate::arch::{Rank, SpinLock};
use crate::memory::{Claimant, heap};
use crate::sched::WaitQueue;
use abi::records::LockKind;
use abi::{Deadline, Error, Result};
use alloc::collections::VecDeque;

pub struct Pipe {
    state: SpinLock<State>,
    pub not_empty: WaitQueue,
    pub not_full: WaitQueue,
}

#[derive(Default)]
pub struct State {
    pub bytes: VecDeque<u8>,
    pub readers: usize,
    pub writers: usize,
}

impl Pipe {
    pub const CAPACITY: usize = 64 << 10;
    /// A write of up to this many bytes is never mixed with another. C calls it `PIPE_BUF`.
    pub const ATOMIC: usize = 4096;

    pub fn new() -> Result<Self> {
        Ok(Self {
            state: SpinLock::new(Rank::Primitive, State::default()),
            not_empty: WaitQueue::new(LockKind::PipeRead)?,
            not_full: WaitQueue::new(LockKind::PipeWrite)?,
        })
    }

    /// Sleeps until there is room, and returns how many of `bytes` went in. Fails with `Closed` if
    /// no reader is left. Calls `woken` after each sleep.
    pub fn write(&self, bytes: &[u8], deadline: Deadline, woken: impl Fn()) -> Result<usize> {
        let is_atomic = bytes.len() <= Self::ATOMIC;
        loop {
            let mut state = self.state.lock();
            if state.readers == 0 {
                return Err(Error::Closed);
            }
            let count = bytes.len().min(Self::CAPACITY - state.bytes.len());
            if count == bytes.len() || (count > 0 && !is_atomic) {
                grow(&mut state.bytes, count)?;
                state.bytes.extend(&bytes[..count]);
                // All of them, as the first may want only a part of it.
                self.not_empty.wake_all();
                return Ok(count);
            }
            self.not_full.sleep(state, deadline)?;
            woken();
        }
    }

    /// Sleeps until there are bytes, and takes as many as fit. Returns 0 if there are none and no
    /// writer is left. Calls `woken` after each sleep.
    pub fn read(&self, buffer: &mut [u8], deadline: Deadline, woken: impl Fn()) -> Result<usize> {
        loop {
            let mut state = self.state.lock();
            if !state.bytes.is_empty() || state.writers == 0 {
                let count = take(&mut state.bytes, buffer);
                self.not_full.wake_all();
                return Ok(count);
            }
            self.not_empty.sleep(state, deadline)?;
            woken();
        }
    }

    /// Counts an end that reads, writes or does both. Never sleeps.
    pub fn open(&self, reads: bool, writes: bool) {
        let mut state = self.state.lock();
        state.readers += usize::from(reads);
        state.writers += usize::from(writes);
    }

    /// The last of one side to go wakes the other, which would wait in vain. Never sleeps.
    pub fn close(&self, reads: bool, writes: bool) {
        let mut state = self.state.lock();
        state.readers -= usize::from(reads);
        state.writers -= usize::from(writes);
        if state.readers == 0 {
            self.not_full.wake_all();
        }
        if state.writers == 0 {
            self.not_empty.wake_all();
        }
    }

    /// What `look` sees may have changed by the time that this returns.
    pub fn peek<R>(&self, look: impl FnOnce(&State) -> R) -> R {
        look(&self.state.lock())
    }
}

/// The buffer is a ring, so its oldest bytes may lie in two runs.
fn take(bytes: &mut VecDeque<u8>, into: &mut [u8]) -> usize {
    let (count, (first, second)) = (into.len().min(bytes.len()), bytes.as_slices());
    let (front, back) = into[..count].split_at_mut(count.min(first.len()));
    front.copy_from_slice(&first[..front.len()]);
    back.copy_from_slice(&second[..back.len()]);
    bytes.drain(..count);
    count
}

/// Most pipes never hold much, so the buffer gets its memory as it fills.
fn grow(bytes: &mut VecDeque<u8>, more: usize) -> Result {
    if bytes.len() + more > bytes.capacity() {
        heap::check_room(Claimant::Program)?;
        let extra = (bytes.len() + more).next_power_of_two() - bytes.len();
        bytes.try_reserve_exact(extra).or(Err(Error::OutOfMemory))?;
    }
    Ok(())
}
