//! Marks for the timeline that `trace` draws, and the recording itself.

use crate::call::{self, address};
use abi::{Call, Result};
use alloc::vec::Vec;

/// Puts `text` on the calling thread's lane. Does nothing unless a trace is being recorded.
pub fn mark(text: &str) {
    call::plain(Call::TraceMark, [address(text), text.len() as u64]).expect("the text is ours");
}

/// Records every thread that starts from now on. Tools only.
pub fn start() -> Result {
    call::plain(Call::TraceStart, []).map(drop)
}

/// Fails with `NotOwner` if another process has started a recording since.
pub fn stop() -> Result<Vec<u8>> {
    // The records, and the headers of their sections.
    let room = abi::trace::MAX_BYTES + 4096;
    let mut trace = Vec::<u8>::with_capacity(room);
    // SAFETY: the kernel writes within the room that it is given, and says how much.
    unsafe {
        let length = call::unchecked(Call::TraceStop, [address(trace.as_mut_ptr()), room as u64])?;
        trace.set_len(length as usize);
    }
    Ok(trace)
}
