//! What a program may ask about the machine.

use crate::devices::random;
use crate::memory::UserPtr;
use crate::process::Task;
use abi::limits::{MAIN_STACK_BYTES, MAX_THREADS_PER_PROCESS};
use abi::{Error, Priority, Result};

/// The limits are fixed, so a new one is ignored.
pub fn limit(
    task: &mut Task,
    _process: i32,
    resource: i32,
    _new: u64,
    old: UserPtr<[u64; 2]>,
) -> Result {
    let limit = match resource {
        3 => MAIN_STACK_BYTES,
        6 => MAX_THREADS_PER_PROCESS as u64,
        14 => Priority::HIGHEST.0.into(),
        0..16 => u64::MAX,
        _ => return Err(Error::Invalid),
    };
    task.space().write_if_given(old, [limit, limit])
}

/// Gives up to 256 bytes at a time.
pub fn random(task: &mut Task, to: UserPtr<u8>, length: usize) -> Result<usize> {
    let bytes = &mut [0; 256][..length.min(256)];
    random::fill(bytes);
    task.space().write_bytes(to, bytes).map(|()| bytes.len())
}
