//! Semaphores, shared memory and message queues that processes find by a key or a name.

use super::missing;
use crate::arguments::Request;
use abi::{Call, Result};

/// Those of one program, which all of its processes share.
#[derive(Default)]
pub struct Objects;

#[inline(never)]
pub fn dispatch(call: Call, request: Request) -> Result<u64> {
    missing::call(request.task, call as u64)
}
