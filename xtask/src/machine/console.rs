//! Connects a running machine to our own standard streams.

use std::env;
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use abi::bundle::Settings;
use abi::link::Channel;
use anyhow::Result;

use super::{Ending, Event, Payload, Session};
use crate::cleanup::SavedTerminal;
use crate::progress;
use crate::status::Status;

const LONGEST_LINE: usize = 1024;
const BETWEEN_LOOKS: Duration = Duration::from_millis(50);

/// What the guest reads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Input {
    Nothing,
    /// Our standard input. A terminal edits the lines, and its Ctrl-C ends us.
    Stream,
    /// The terminal's keys, one by one, for the guest's shell.
    Keys,
}

impl Input {
    pub fn for_payload(payload: &Payload) -> Self {
        let has_shell = payload
            .commands
            .iter()
            .any(|command| command[0] == b"shell");
        if !io::stdin().is_terminal() {
            Self::Stream
        } else if !owns_terminal() {
            Self::Nothing
        } else if has_shell {
            Self::Keys
        } else {
            Self::Stream
        }
    }

    /// What the guest should know about both ends.
    pub fn settings(self) -> Settings {
        let no_colour = env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        let mut settings = Settings::empty();
        settings.set(Settings::INPUT_IS_TERMINAL, self == Self::Keys);
        settings.set(
            Settings::OUTPUT_IS_TERMINAL,
            io::stdout().is_terminal() && !no_colour,
        );
        settings
    }
}

/// Whether standard input is a terminal that we may read: a background job that did would stop.
pub fn owns_terminal() -> bool {
    match rustix::termios::tcgetpgrp(io::stdin()) {
        Ok(foreground) => foreground == rustix::process::getpgrp(),
        Err(_) => io::stdin().is_terminal(),
    }
}

pub struct Outcome {
    /// The first status of a command that was not 0, unless the machine itself failed.
    pub status: Status,
    /// All that came on [`Channel::Trace`].
    pub trace: Vec<u8>,
    /// All that came on [`Channel::Files`].
    pub files: Vec<u8>,
    /// Of standard output, without its colours.
    pub last_line: String,
}

/// Passes input and output along until the machine ends.
pub fn attend(session: &mut Session, input: Input, timeout: Option<Duration>) -> Result<Outcome> {
    attend_until(session, input, timeout, || false)
}

/// The same, but it stops early, and calls that no failure, once it is told `enough`.
pub fn attend_until(
    session: &mut Session,
    input: Input,
    timeout: Option<Duration>,
    enough: impl Fn() -> bool,
) -> Result<Outcome> {
    let deadline = timeout.map(|timeout| Instant::now() + timeout);
    let (mut status, mut trace, mut files) = (Status::OK, Vec::new(), Vec::new());
    let mut tail = Vec::new();
    let mut _raw_keys = None;
    let ending = loop {
        let next_look = Instant::now() + BETWEEN_LOOKS;
        let until = deadline.map_or(next_look, |deadline| deadline.min(next_look));
        match session.next(Some(until)) {
            Event::Hello if input == Input::Nothing => session.send(io::empty()),
            Event::Hello => {
                _raw_keys = (input == Input::Keys)
                    .then(SavedTerminal::with_raw_keys)
                    .transpose()?;
                session.send(io::stdin());
            }
            Event::Output(Channel::Stdout, bytes) => {
                io::stdout().write_all(&bytes)?;
                io::stdout().flush()?;
                tail.extend(bytes);
                tail.drain(..tail.len().saturating_sub(LONGEST_LINE));
            }
            Event::Output(Channel::Trace, bytes) => trace.extend(bytes),
            Event::Output(Channel::Files, bytes) => files.extend(bytes),
            Event::Output(_, bytes) => io::stderr().write_all(&bytes)?,
            Event::Exited(next) if status == Status::OK => status = next,
            Event::Exited(_) => {}
            Event::Ended(Ending::TimedOut) if Some(until) != deadline => {
                if enough() {
                    break Ending::PoweredOff;
                }
            }
            Event::Ended(ending) => break ending,
        }
    };
    if ending != Ending::PoweredOff {
        progress::say(ending);
        let timed_out = ending == Ending::TimedOut;
        status = if timed_out {
            Status::TIMED_OUT
        } else {
            Status::MACHINE_FAILED
        };
    }
    Ok(Outcome {
        status,
        trace,
        files,
        last_line: last_line(&String::from_utf8_lossy(&tail)),
    })
}

fn last_line(text: &str) -> String {
    let mut pieces = text.lines().last().unwrap_or_default().split('\x1b');
    let first = pieces.next();
    let after_colours = pieces.map(|piece| piece.split_once('m').unwrap_or_default().1);
    first.into_iter().chain(after_colours).collect()
}
