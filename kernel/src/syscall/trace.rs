//! Recording a trace, and adding marks to it.

use crate::memory::UserPtr;
use crate::process::Task;
use crate::sched::trace;
use abi::trace::{MAGIC, MAX_TEXT_BYTES, section_header};
use abi::{Error, Result};

pub fn start(task: &mut Task) -> Result {
    task.process.check_trusted()?;
    trace::start(task.process.pid)
}

/// Writes the whole trace, and returns its length.
pub fn stop(task: &mut Task, to: UserPtr<u8>, room: usize) -> Result<usize> {
    let sections = trace::stop(task.process.pid)?;
    let mut length = 0;
    let mut write = |bytes: &[u8]| {
        let place = to.skip(length);
        length += bytes.len();
        if length <= room {
            task.space().write_bytes(place, bytes)
        } else {
            Err(Error::Overflow)
        }
    };
    write(MAGIC)?;
    for (cpu, records) in sections {
        write(&section_header(Some(cpu), &records))?;
        write(&records)?;
    }
    Ok(length)
}

/// Text that is too long is cut, as is any that is not UTF-8.
pub fn mark(task: &mut Task, text: UserPtr<u8>, length: usize) -> Result {
    let bytes = &mut [0; MAX_TEXT_BYTES][..length.min(MAX_TEXT_BYTES)];
    task.space().read_bytes(text, bytes)?;
    trace::mark(bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid()));
    Ok(())
}
