//! Standard input, output and error.

use super::{Events, Node, Open, OpenFlags, Status};
use crate::devices::output::Writer;
use crate::devices::{self, bundle, input};
use crate::linux::missing;
use crate::memory::UserPtr;
use crate::process::Task;
use abi::bundle::Settings;
use abi::link::Channel;
use abi::linux::{TCGETS, TCGETS2, TIOCGWINSZ};
use abi::options::SpawnFlags;
use abi::{Deadline, Error, Result};
use alloc::sync::Arc;

/// The most that one read gives, and the size of a C library's buffer.
const BLOCK: usize = 1024;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Console {
    Input,
    Output(Channel),
}

impl Console {
    pub fn streams() -> [Arc<Open>; 3] {
        let output = |channel| Open::new(Arc::new(Self::Output(channel)), OpenFlags::WRITE_ONLY);
        let input = Open::new(Arc::new(Self::Input), OpenFlags::empty());
        [input, output(Channel::Stdout), output(Channel::Stderr)]
    }

    fn is_terminal(self, task: &Task) -> bool {
        let (setting, cut_off) = match self {
            Self::Input => (Settings::INPUT_IS_TERMINAL, SpawnFlags::NO_INPUT),
            Self::Output(_) => (Settings::OUTPUT_IS_TERMINAL, SpawnFlags::NO_OUTPUT),
        };
        bundle::settings().contains(setting)
            && !task.process.flags.contains(cut_off)
            && task.process.control.is_none()
    }
}

impl Node for Console {
    /// Each stream looks like a pseudo-terminal, so that glibc prints line by line, and a deadlock
    /// or a crash loses no output.
    fn status(&self) -> Status {
        Status {
            links: 1,
            mode: Status::CHARACTER_DEVICE | 0o620,
            special_device: 136 << 8,
            block_bytes: BLOCK as u64,
            ..Status::default()
        }
    }

    fn read(&self, task: &Task, open: &Open, buffer: &mut [u8]) -> Result<usize> {
        let length = buffer.len().min(BLOCK);
        if let Some(control) = &task.process.control {
            control.read_input(task, &mut buffer[..length])
        } else if task.process.flags.contains(SpawnFlags::NO_INPUT) {
            Ok(0)
        } else if open.flags().contains(OpenFlags::NON_BLOCKING) && self.readiness(task).is_empty()
        {
            Err(Error::TryAgain)
        } else {
            devices::read(&mut buffer[..length])
        }
    }

    fn write(&self, task: &Task, _: &Open, bytes: &[u8]) -> Result<usize> {
        match *self {
            Self::Input => Err(Error::BadHandle),
            Self::Output(channel) => send(task, channel, bytes).map(|()| bytes.len()),
        }
    }

    fn is_seekable(&self) -> bool {
        false
    }

    fn readiness(&self, task: &Task) -> Events {
        let has_ended = task.process.flags.contains(SpawnFlags::NO_INPUT);
        match self {
            Self::Input if has_ended || input::wait(Deadline::NOW).is_ok() => Events::READABLE,
            Self::Input => Events::empty(),
            Self::Output(_) => Events::WRITABLE,
        }
    }
}

/// Prints `bytes` in one piece. May sleep.
pub fn send(task: &Task, channel: Channel, bytes: &[u8]) -> Result {
    if !task.process.flags.contains(SpawnFlags::NO_OUTPUT) {
        let writer = Writer::new()?;
        // Drawing holds a spinlock, so it gets a little at a time.
        (bytes.chunks(BLOCK)).try_for_each(|piece| writer.write(channel, piece))?;
    }
    if let Some(control) = &task.process.control {
        control.record_output(channel, bytes);
    }
    Ok(())
}

/// `ioctl`.
pub fn control(task: &Task, stream: Console, request: i32, to: u64) -> Result {
    let (space, is_terminal) = (task.space(), stream.is_terminal(task));
    match u64::from(request as u32) {
        // musl prints line by line only if this works. A size of 0 means that it is not known.
        TIOCGWINSZ if stream != Console::Input || is_terminal => {
            let columns = devices::screen_columns().filter(|_| task.process.control.is_none());
            space.write(UserPtr::new(to), [0, columns.unwrap_or(0) as u16, 0, 0])
        }
        _ if !is_terminal => Err(Error::NotATerminal),
        TCGETS => space.write(UserPtr::new(to), [0_u8; 36]),
        TCGETS2 => space.write(UserPtr::new(to), [0_u8; 44]),
        _ => missing::option(task, "ioctl", request, Error::NotATerminal),
    }
}
