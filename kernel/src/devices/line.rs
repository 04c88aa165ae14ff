//! Reading the console. At a terminal, a program gets whole lines, echoed and edited.

use super::{input, output};
use crate::arch::{Rank, SpinLock};
use crate::sync::Mutex;
use abi::link::Channel;
use abi::options::{ConsoleMode, Protocol};
use abi::records::LockKind;
use abi::{Deadline, Result};
use alloc::collections::VecDeque;
use spin::Once;

const MAX_LINE: usize = 4096;
const CTRL_D: u8 = 4;
const BACKSPACE: u8 = 8;
const CTRL_U: u8 = 21;
const DELETE: u8 = 127;

struct Line {
    mode: ConsoleMode,
    text: VecDeque<u8>,
    /// It can no longer be edited, and readers may have it.
    finished: bool,
    after_return: bool,
}

static LINE: SpinLock<Line> = SpinLock::new(
    Rank::Primitive,
    Line {
        mode: ConsoleMode::Lines,
        text: VecDeque::new(),
        finished: false,
        after_return: false,
    },
);
/// One reader at a time.
static TURN: Once<Mutex> = Once::new();

pub(super) fn init() {
    LINE.lock().text.reserve_exact(MAX_LINE + 1);
    TURN.call_once(|| Mutex::of_kind(LockKind::Input, Protocol::Inherit).expect("memory at boot"));
}

/// What the last program left of a line is dropped.
pub fn set_mode(mode: ConsoleMode) {
    let mut line = LINE.lock();
    line.text.clear();
    (line.mode, line.finished) = (mode, false);
}

/// Sleeps until there is something to read. 0 means that the input has ended.
pub fn read(buffer: &mut [u8]) -> Result<usize> {
    TURN.wait().lock(Deadline::Never)?;
    let by_lines = input::is_terminal() && LINE.lock().mode == ConsoleMode::Lines;
    let count = if by_lines {
        read_line(buffer)
    } else {
        input::take(buffer)
    };
    TURN.wait().unlock().and(count)
}

fn read_line(buffer: &mut [u8]) -> Result<usize> {
    while !LINE.lock().finished {
        let mut key = [CTRL_D];
        input::take(&mut key)?;
        let echo = LINE.lock().edit(key[0]);
        match echo {
            Echo::Byte(byte) => output::write(Channel::Stdout, &[byte])?,
            Echo::Erase(count) => {
                (0..count).try_for_each(|_| output::write(Channel::Stdout, b"\x08 \x08"))?
            }
        }
    }
    let mut line = LINE.lock();
    let count = buffer.len().min(line.text.len());
    buffer
        .iter_mut()
        .zip(line.text.drain(..count))
        .for_each(|(slot, byte)| *slot = byte);
    line.finished = !line.text.is_empty();
    Ok(count)
}

enum Echo {
    Byte(u8),
    Erase(usize),
}

impl Line {
    fn edit(&mut self, key: u8) -> Echo {
        let after_return = core::mem::replace(&mut self.after_return, key == b'\r');
        match key {
            b'\n' if after_return => Echo::Erase(0),
            b'\r' | b'\n' => self.append(b'\n', true),
            CTRL_D => {
                self.finished = true;
                Echo::Erase(0)
            }
            BACKSPACE | DELETE => Echo::Erase(self.erase_one().into()),
            CTRL_U => Echo::Erase(core::iter::from_fn(|| self.erase_one().then_some(())).count()),
            b'\t' | b' '.. => self.append(key, self.text.len() == MAX_LINE),
            _ => Echo::Erase(0),
        }
    }

    fn append(&mut self, byte: u8, finishes: bool) -> Echo {
        self.text.push_back(byte);
        self.finished = finishes;
        Echo::Byte(byte)
    }

    /// One character, however many bytes it has.
    fn erase_one(&mut self) -> bool {
        let continues_a_character = |byte: &u8| byte & 0xc0 == 0x80;
        while self.text.back().is_some_and(continues_a_character) {
            self.text.pop_back();
        }
        self.text.pop_back().is_some()
    }
}
