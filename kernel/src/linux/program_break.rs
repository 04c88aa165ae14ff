//! The heap that `brk` grows, just above the program.

use crate::arch::{PAGE, Rank, SpinLock};
use crate::memory::{AddressSpace, Backing, Pages};
use abi::linux::Protection;
use abi::{Error, Result};

pub struct ProgramBreak {
    lowest: u64,
    now: SpinLock<u64>,
}

impl Clone for ProgramBreak {
    fn clone(&self) -> Self {
        let now = SpinLock::new(Rank::Process, *self.now.lock());
        Self { now, ..*self }
    }
}

impl ProgramBreak {
    pub fn new(lowest: u64) -> Self {
        Self {
            lowest,
            now: SpinLock::new(Rank::Process, lowest),
        }
    }

    /// Moves the break if it can, and returns where it then is.
    pub fn move_to(&self, space: &AddressSpace, wanted: u64) -> u64 {
        let mut now = self.now.lock();
        if wanted >= self.lowest && remap(space, *now, wanted).is_ok() {
            *now = wanted;
        }
        *now
    }
}

fn remap(space: &AddressSpace, old: u64, new: u64) -> Result {
    let old = old.next_multiple_of(PAGE);
    let new = new
        .checked_next_multiple_of(PAGE)
        .ok_or(Error::OutOfMemory)?;
    if new > old {
        space.map(
            Pages::new(old, new - old)?,
            Protection::READ | Protection::WRITE,
            Backing::Zeros,
        )
    } else {
        space.unmap(Pages::new(new, old - new)?)
    }
}
