//! The pipe: a bounded buffer that also knows when its producers have gone.
//!
//! The buffer itself is `kernel/src/sync/pipe.rs`. Here each side is given both ends, as it would
//! be by `fork`, and has to close the one that it does not use.

use crate::harness::*;
use runtime::abi::Call;
use runtime::call::{self, address};

pub const LESSON: Lesson = Lesson {
    name: "pipe",
    sizes: &[&ITEMS],
    variants: &[("closed", closed), ("left-open", left_open)],
};

static ITEMS: Size = Size::new("items", "bytes to send", 1..=1_000_000, 200, 2);

fn closed() {
    tries("The reader closes its copy of the write end, and then reads until there is no more.");
    send_to(|read_end, write_end| {
        drop(write_end);
        read_end.read_to_end()
    });
}

fn left_open() {
    tries(
        "The reader forgets its copy of the write end. For all that the kernel knows, more may \
         come through that.",
    );
    send_to(|read_end, _write_end| read_end.read_to_end());
}

/// The observer: the reader must get each byte once, in order, and then learn that it has them all.
fn send_to(reader: impl FnOnce(End, End) -> Vec<u8> + Send) {
    let sent: Vec<u8> = (0..ITEMS.get()).map(|item| item as u8).collect();
    let (read_end, write_end) = pipe();
    let copies = (read_end.duplicate(), write_end.duplicate());
    cast(|cast| {
        cast.spawn("reader", || {
            let received = reader(copies.0, copies.1);
            require!(
                received == sent,
                Invariant,
                "the reader got other bytes than were sent"
            );
            say!(
                "The reader got all {} bytes, and then the end of the file.",
                sent.len()
            );
        });
        cast.spawn("writer", || {
            drop(read_end);
            for &byte in &sent {
                widen();
                write_end.write(byte);
            }
            drop(write_end);
            say!(
                "The writer has sent {} bytes and closed its ends.",
                sent.len()
            );
        });
    });
}

/// A descriptor, which is closed when it is dropped.
struct End(u64);

fn pipe() -> (End, End) {
    let mut ends = [0_u32; 2];
    // SAFETY: the kernel writes two descriptors there.
    unsafe { call::unchecked(Call::Pipe, [address(&raw mut ends)]) }.expect("a pipe");
    (End(ends[0].into()), End(ends[1].into()))
}

impl End {
    fn duplicate(&self) -> Self {
        // SAFETY: it changes no memory.
        Self(unsafe { call::unchecked(Call::Dup, [self.0]) }.expect("a free descriptor"))
    }

    fn write(&self, byte: u8) {
        // SAFETY: it changes no memory.
        unsafe { call::unchecked(Call::Write, [self.0, address(&byte), 1]) }.expect("a reader");
    }

    fn read_to_end(&self) -> Vec<u8> {
        let (mut all, mut buffer) = (Vec::new(), [0_u8; 64]);
        loop {
            let arguments = [self.0, address(&raw mut buffer), buffer.len() as u64];
            // SAFETY: the kernel writes no more than the buffer holds.
            match unsafe { call::unchecked(Call::Read, arguments) }.expect("it is open") {
                0 => return all,
                count => all.extend(&buffer[..count as usize]),
            }
        }
    }
}

impl Drop for End {
    fn drop(&mut self) {
        // SAFETY: it changes no memory.
        unsafe { call::unchecked(Call::Close, [self.0]) }.expect("it is open");
    }
}
