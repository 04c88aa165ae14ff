//! Waiting for any of several files.

use super::Events;
use super::console::Console;
use super::descriptors::Descriptor;
use crate::devices::input;
use crate::linux::clocks;
use crate::memory::UserPtr;
use crate::process::Task;
use abi::limits::MAX_DESCRIPTORS;
use abi::{Deadline, Error, Result};
use core::time::Duration;

abi::record! {
    pub struct Interest {
        pub descriptor: i32,
        pub wanted: u16,
        pub found: u16,
    }
}

pub fn poll(
    task: &mut Task,
    list: UserPtr<Interest>,
    count: usize,
    milliseconds: i32,
) -> Result<usize> {
    if count > MAX_DESCRIPTORS {
        return Err(Error::Invalid);
    }
    let deadline = match milliseconds {
        ..0 => Deadline::Never,
        _ => clocks::deadline_after(task, Duration::from_millis(milliseconds as u64)),
    };
    loop {
        let (mut ready, mut wants_input) = (0, false);
        for entry in (0..count).map(|index| list.skip(index)) {
            let mut interest = task.space().read(entry)?;
            let wanted = Events::from_bits_truncate(interest.wanted);
            let found = match Descriptor(interest.descriptor).open(task) {
                _ if interest.descriptor < 0 => Events::empty(),
                Ok(open) => {
                    wants_input |= open.node_as() == Some(&Console::Input)
                        && wanted.contains(Events::READABLE);
                    open.node.readiness(task) & wanted
                }
                Err(_) => Events::NOT_OPEN,
            };
            ready += usize::from(!found.is_empty());
            interest.found = found.bits();
            task.space().write(entry, interest)?;
        }
        if ready > 0 {
            return Ok(ready);
        } else if !wants_input {
            return clocks::sleep_until(deadline).map(|()| 0);
        }
        match input::wait(deadline) {
            Err(Error::TimedOut) => return Ok(0),
            outcome => outcome?,
        }
    }
}
