//! The host link: several streams over one serial line.
//!
//! Under `cargo xtask`, the first serial port carries more than a terminal could tell apart.
//! The kernel sends [`HELLO`] once it listens; what came before is the firmware's. From then on
//! [`ESCAPE`] and a [`Channel`] number switch streams, and a doubled [`ESCAPE`] is that byte
//! itself. There are no lengths to get out of step, so a panic can cut in anywhere.

/// Opens the link. The host sends nothing before it has seen this.
pub const HELLO: &[u8] = b"\xffproberen link 1\n";
/// Never part of UTF-8 text, so text crosses unchanged.
pub const ESCAPE: u8 = 0xff;
/// From the host, after [`ESCAPE`]: standard input has ended.
pub const END_OF_INPUT: u8 = 0;

/// A stream from the kernel to the host.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Channel {
    Stdout = 1,
    Stderr = 2,
    /// Boot messages and panics.
    Log = 3,
    /// One decimal line for each command of the bundle, when it has ended: its exit status.
    Status = 4,
    /// A recorded trace.
    Trace = 5,
    /// The last word after a panic. It carries no bytes.
    Panicked = 6,
    /// The last word before powering off. It carries no bytes.
    PoweredOff = 7,
    /// The files that a program has written, once it has ended. Each is a line of three words: its
    /// size, how many of its bytes follow the line (all or none), and its path in hexadecimal. A
    /// path within the program's working folder is relative to that, and any other is absolute.
    Files = 8,
}

impl Channel {
    pub fn from_number(number: u8) -> Option<Self> {
        use Channel::*;
        [
            Stdout, Stderr, Log, Status, Trace, Panicked, PoweredOff, Files,
        ]
        .into_iter()
        .find(|&channel| channel as u8 == number)
    }
}

/// What one byte from the line turned out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symbol {
    Byte(u8),
    /// A channel number or [`END_OF_INPUT`].
    Control(u8),
}

/// Undoes the escaping, in either direction.
#[derive(Default)]
pub struct Decoder {
    after_escape: bool,
}

impl Decoder {
    pub const fn new() -> Self {
        Self {
            after_escape: false,
        }
    }

    pub fn push(&mut self, byte: u8) -> Option<Symbol> {
        match (core::mem::take(&mut self.after_escape), byte) {
            (false, ESCAPE) => {
                self.after_escape = true;
                None
            }
            (false, _) | (true, ESCAPE) => Some(Symbol::Byte(byte)),
            (true, _) => Some(Symbol::Control(byte)),
        }
    }
}

/// The bytes to put on the line for `data`.
pub fn escaped(data: &[u8]) -> impl Iterator<Item = u8> {
    data.iter()
        .flat_map(|&byte| core::iter::repeat_n(byte, if byte == ESCAPE { 2 } else { 1 }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloc::vec::Vec;

    #[test]
    fn every_byte_crosses_the_line_and_controls_stay_apart() {
        let data: Vec<u8> = (0..=255).chain([ESCAPE, END_OF_INPUT]).collect();
        let mut decoder = Decoder::new();
        let line = escaped(&data).chain([ESCAPE, END_OF_INPUT]);
        let decoded: Vec<_> = line.filter_map(|byte| decoder.push(byte)).collect();
        let mut expected: Vec<_> = data.into_iter().map(Symbol::Byte).collect();
        expected.push(Symbol::Control(END_OF_INPUT));
        assert_eq!(decoded, expected);
    }
}
