//! Standard input, output and error. There are no other files.

use super::clocks;
use super::signals::Interrupted;
use crate::arguments::{self, Argument};
use crate::devices::output::Writer;
use crate::devices::{self, bundle, input};
use crate::memory::UserPtr;
use crate::process::Task;
use abi::bundle::Settings;
use abi::link::Channel;
use abi::linux::{TCGETS, TIOCGWINSZ};
use abi::options::SpawnFlags;
use abi::{Deadline, Error, Result};
use core::time::Duration;

/// Bytes cross through the kernel's stack, this many at a time.
const PIECE: usize = 1024;
const MAX_PARTS: usize = 1024;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stream {
    Input,
    Output,
    Error,
}

impl Argument for Stream {
    fn decode(register: u64) -> Result<Self> {
        [Self::Input, Self::Output, Self::Error]
            .get(register as u32 as usize)
            .copied()
            .ok_or(Error::BadHandle)
    }
}

impl Stream {
    fn channel(self) -> Result<Channel> {
        match self {
            Self::Input => Err(Error::BadHandle),
            Self::Output => Ok(Channel::Stdout),
            Self::Error => Ok(Channel::Stderr),
        }
    }

    fn is_terminal(self, task: &Task) -> bool {
        let (setting, cut_off) = match self {
            Self::Input => (Settings::INPUT_IS_TERMINAL, SpawnFlags::NO_INPUT),
            _ => (Settings::OUTPUT_IS_TERMINAL, SpawnFlags::NO_OUTPUT),
        };
        bundle::settings().contains(setting) && !task.process.flags.contains(cut_off)
    }
}

abi::record! {
    /// One buffer of several.
    pub struct Part {
        pub start: u64,
        pub length: usize,
    }
}

fn parts(task: &Task, list: UserPtr<Part>, count: usize) -> impl Iterator<Item = Result<Part>> {
    (0..count).map(move |index| {
        if count > MAX_PARTS {
            Err(Error::Invalid)
        } else {
            task.space().read(list.skip(index))
        }
    })
}

pub fn read(task: &mut Task, stream: Stream, to: UserPtr<u8>, length: usize) -> Result<usize> {
    if stream != Stream::Input {
        return Err(Error::BadHandle);
    }
    let buffer = &mut [0; PIECE][..length.min(PIECE)];
    task.space().check_writable(to, buffer.len())?;
    if let Some(control) = task.process.control.as_ref().filter(|_| length > 0) {
        return control.read_input(task, to, length);
    } else if buffer.is_empty() || task.process.flags.contains(SpawnFlags::NO_INPUT) {
        return Ok(0);
    }
    let count = devices::read(buffer)
        .inspect_err(|_| task.linux.interrupted = Some(Interrupted::Restartable))?;
    task.space()
        .write_bytes(to, &buffer[..count])
        .map(|()| count)
}

/// Fills only the first buffer, as a read may always come up short.
pub fn read_scattered(
    task: &mut Task,
    stream: Stream,
    list: UserPtr<Part>,
    count: usize,
) -> Result<usize> {
    let first = parts(task, list, count).find(|part| !part.is_ok_and(|part| part.length == 0));
    let part = first.transpose()?.unwrap_or_default();
    read(task, stream, UserPtr::new(part.start), part.length)
}

pub fn write(task: &mut Task, stream: Stream, from: u64, length: usize) -> Result<usize> {
    send(
        task,
        stream.channel()?,
        [Ok(Part {
            start: from,
            length,
        })]
        .into_iter(),
    )
}

pub fn write_gathered(
    task: &mut Task,
    stream: Stream,
    list: UserPtr<Part>,
    count: usize,
) -> Result<usize> {
    send(task, stream.channel()?, parts(task, list, count))
}

/// Returns how much was sent, or the error if that is nothing.
pub fn send(
    task: &Task,
    channel: Channel,
    mut parts: impl Iterator<Item = Result<Part>>,
) -> Result<usize> {
    /// A longer write comes up short, so that nobody has the console for long.
    const MOST: usize = 16 * PIECE;
    let is_heard = !task.process.flags.contains(SpawnFlags::NO_OUTPUT);
    let writer = is_heard.then(Writer::new).transpose()?;
    let (mut buffer, mut sent) = ([0; PIECE], 0);
    let outcome = parts.try_for_each(|part| {
        let Part { start, length } = part?;
        let length = length.min(MOST - sent);
        for done in (0..length).step_by(PIECE) {
            let piece = &mut buffer[..PIECE.min(length - done)];
            task.space()
                .read_bytes(UserPtr::new(start).skip(done), piece)?;
            writer
                .as_ref()
                .map_or(Ok(()), |writer| writer.write(channel, piece))?;
            if let Some(control) = &task.process.control {
                control.record_output(piece);
            }
            sent += piece.len();
        }
        Ok(())
    });
    if sent > 0 {
        Ok(sent)
    } else {
        outcome.map(|()| 0)
    }
}

pub fn leave_as_it_is(_: &mut Task, _: Stream) -> Result {
    Ok(())
}

pub fn seek(_: &mut Task, _: Stream) -> Result {
    Err(Error::NotSeekable)
}

/// Each stream looks like a pseudo-terminal, so that glibc prints line by line, and a deadlock
/// or a crash loses no output.
pub fn describe(task: &mut Task, _: Stream, to: UserPtr<[u64; 18]>) -> Result {
    const CHARACTER_DEVICE: u64 = 0o20_620;
    const PSEUDO_TERMINAL: u64 = 136 << 8;
    let mut status = [0; 18];
    (status[2], status[3], status[5], status[7]) =
        (1, CHARACTER_DEVICE, PSEUDO_TERMINAL, PIECE as u64);
    task.space().write(to, status)
}

pub fn describe_at(
    task: &mut Task,
    stream: u64,
    path: UserPtr<u8>,
    to: UserPtr<[u64; 18]>,
) -> Result {
    match arguments::c_string(task, path, 1)?.is_empty() {
        true => describe(task, Stream::decode(stream)?, to),
        false => Err(Error::NotFound),
    }
}

pub fn control(task: &mut Task, stream: Stream, request: i32, to: u64) -> Result {
    match request as u64 {
        TCGETS if stream.is_terminal(task) => task.space().write(UserPtr::new(to), [0_u8; 36]),
        // musl prints line by line only if this works. A size of 0 means that it is not known.
        TIOCGWINSZ if stream != Stream::Input || stream.is_terminal(task) => task.space().write(
            UserPtr::new(to),
            [0, devices::screen_columns().unwrap_or(0) as u16, 0, 0],
        ),
        _ => Err(Error::NotATerminal),
    }
}

abi::record! {
    pub struct Interest {
        pub stream: i32,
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
    const READABLE: u16 = 1;
    const WRITABLE: u16 = 4;
    const NO_SUCH_STREAM: u16 = 32;
    if count > MAX_PARTS {
        return Err(Error::Invalid);
    }
    let deadline = match milliseconds {
        ..0 => Deadline::Never,
        _ => clocks::deadline_after(task, Duration::from_millis(milliseconds as u64)),
    };
    loop {
        let has_input =
            task.process.flags.contains(SpawnFlags::NO_INPUT) || input::wait(Deadline::NOW).is_ok();
        let (mut ready, mut wants_input) = (0, false);
        for entry in (0..count).map(|index| list.skip(index)) {
            let Interest { stream, wanted, .. } = task.space().read(entry)?;
            wants_input |= stream == 0 && wanted & READABLE != 0;
            let found = match stream {
                0 if has_input => wanted & READABLE,
                ..=0 => 0,
                1 | 2 => wanted & WRITABLE,
                _ => NO_SUCH_STREAM,
            };
            ready += usize::from(found != 0);
            task.space().write(
                entry,
                Interest {
                    stream,
                    wanted,
                    found,
                },
            )?;
        }
        if ready > 0 || !wants_input {
            return if ready > 0 {
                Ok(ready)
            } else {
                clocks::sleep_until(deadline).map(|()| 0)
            };
        }
        match input::wait(deadline) {
            Err(Error::TimedOut) => return Ok(0),
            outcome => outcome?,
        }
    }
}
