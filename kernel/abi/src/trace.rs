//! The trace format. `docs/trace.md` describes it for other readers.
//!
//! A trace is [`MAGIC`] and then sections: one for each CPU, and notes that were added afterwards.
//! A section is a source, a length and that many bytes of records. Numbers take seven bits a
//! byte and times are differences, because a trace leaves the machine by a slow serial line.

use crate::{Cpu, Instant, numbered};
use alloc::vec::Vec;

/// Ends in the format's version.
pub const MAGIC: &[u8; 8] = b"PRBTRC01";
/// What the buffers of all CPUs hold together.
pub const MAX_BYTES: usize = 8 << 20;
/// Longer text is cut, so that no record is longer than [`MAX_RECORD_BYTES`].
pub const MAX_TEXT_BYTES: usize = 200;
pub const MAX_RECORD_BYTES: usize = MAX_TEXT_BYTES + 64;

/// A thread, from its `Started` until its `Exited`. The number may then be used again.
pub type Thread = u64;
/// No thread: an idle CPU, or a free lock.
pub const NOBODY: Thread = 0;
/// Any thread that is older than the recording, such as the recorder.
pub const SYSTEM: Thread = 1;
pub const FIRST_THREAD: Thread = 2;

/// A wait queue, as in [`LockRecord::id`](crate::records::LockRecord::id).
pub type Lock = u64;
pub const NO_LOCK: Lock = 0;
/// The name of a futex at which one thread joins another.
pub const JOIN: &str = "a thread to end";

numbered! {
    /// Why a wait ended.
    pub enum Wake {
        Woken = 0,
        TimedOut = 1,
        Signalled = 2,
        Killed = 3,
    }
}

macro_rules! events {
    ($($(#[$meta:meta])* $number:literal $name:ident { $($field:ident: $type:ty),* },)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Event<'a> {
            $($(#[$meta])* $name { $($field: $type),* },)*
        }

        impl<'a> Field<'a> for Event<'a> {
            fn put(self, bytes: &mut Vec<u8>) {
                match self {
                    $(Self::$name { $($field),* } => {
                        bytes.push($number);
                        $($field.put(bytes);)*
                    })*
                }
            }

            fn take(bytes: &mut &'a [u8]) -> Option<Self> {
                match bytes.split_off_first()? {
                    $($number => Some(Self::$name { $($field: Field::take(bytes)?),* }),)*
                    _ => None,
                }
            }
        }
    };
}

events! {
    /// It is ready to run for the first time.
    0 Started { thread: Thread, pid: u64, tid: u64, priority: u64 },
    1 Named { thread: Thread, name: &'a str },
    2 Exited { thread: Thread },
    /// From now on this CPU runs `thread`.
    3 Switched { thread: Thread },
    /// With [`NO_LOCK`], it waits for a time alone.
    4 Waits { thread: Thread, lock: Lock },
    /// By whichever thread this CPU runs, if `wake` is [`Wake::Woken`].
    5 Woken { thread: Thread, wake: u64 },
    /// An acquisition, a release, or both at once when a lock is handed over.
    6 Owner { lock: Lock, thread: Thread },
    7 Priority { thread: Thread, priority: u64, own: u64 },
    /// Until it owns the lock, waits, or spins for [`NO_LOCK`].
    8 Spins { thread: Thread, lock: Lock },
    9 Mark { thread: Thread, text: &'a str },
    /// Comes before any other mention of `lock`. `kind` is a [`crate::records::LockKind`].
    10 Described { lock: Lock, pid: u64, kind: u64, address: u64, name: &'a str },
    /// The end of the recording. `dropped` events came after a buffer was full.
    11 Stopped { cpus: u64, dropped: u64 },
    /// Whoever joins `thread` waits at the futex `address`.
    12 Joinable { thread: Thread, address: u64 },

    /// A note: what was run, and how it ended. `cause` is a [`crate::records::ExitCause`].
    32 Ran { command: &'a str, status: u64, cause: u64 },
    /// A note: what the program calls a futex.
    33 Variable { pid: u64, address: u64, name: &'a str },
    /// A note: who held a futex at the end, which the kernel cannot know.
    34 Held { pid: u64, address: u64, tid: u64 },
    /// A note: the program's verdict line.
    35 Verdict { line: &'a str },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Record<'a> {
    /// `None` for a note.
    pub cpu: Option<Cpu>,
    /// Counts the events of all CPUs together, in the order in which they happened.
    pub order: u64,
    pub time: Instant,
    pub event: Event<'a>,
}

/// The records of one section, as they are being written.
#[derive(Default)]
pub struct Section {
    pub bytes: Vec<u8>,
    order: u64,
    nanos: u64,
}

impl Section {
    /// Writes into `bytes`, which must be empty.
    pub fn new(bytes: Vec<u8>) -> Self {
        Self {
            bytes,
            order: 0,
            nanos: 0,
        }
    }

    /// `order` must not decrease.
    pub fn push(&mut self, order: u64, time: Instant, event: Event) {
        let nanos = time.0.max(self.nanos);
        (order - self.order).put(&mut self.bytes);
        (nanos - self.nanos).put(&mut self.bytes);
        event.put(&mut self.bytes);
        (self.order, self.nanos) = (order, nanos);
    }

    pub fn note(&mut self, event: Event) {
        self.push(0, Instant(0), event);
    }
}

/// Adds the records of a [`Section`] to a trace.
pub fn append(trace: &mut Vec<u8>, cpu: Option<Cpu>, records: &[u8]) {
    trace.extend(section_header(cpu, records));
    trace.extend_from_slice(records);
}

pub fn section_header(cpu: Option<Cpu>, records: &[u8]) -> Vec<u8> {
    let mut header = Vec::new();
    cpu.map_or(0, |cpu| u64::from(cpu.0) + 1).put(&mut header);
    (records.len() as u64).put(&mut header);
    header
}

/// The notes, then all other records in order. `None` unless it is a whole trace of this version.
pub fn parse(trace: &[u8]) -> Option<Vec<Record<'_>>> {
    let mut records = Vec::new();
    visit(trace, |record| records.push(record))?;
    records.sort_by_key(|record| (record.cpu.is_some(), record.order));
    Some(records)
}

/// Like [`parse`], but section by section, and keeping nothing.
pub fn visit<'a>(trace: &'a [u8], mut visitor: impl FnMut(Record<'a>)) -> Option<()> {
    let mut rest = trace.strip_prefix(MAGIC)?;
    while !rest.is_empty() {
        let cpu = u8::try_from(u64::take(&mut rest)?)
            .ok()?
            .checked_sub(1)
            .map(Cpu);
        let mut section = take_counted(&mut rest)?;
        let (mut order, mut nanos) = (0u64, 0u64);
        while !section.is_empty() {
            order = order.checked_add(u64::take(&mut section)?)?;
            nanos = nanos.checked_add(u64::take(&mut section)?)?;
            let event = Event::take(&mut section)?;
            visitor(Record {
                cpu,
                order,
                time: Instant(nanos),
                event,
            });
        }
    }
    Some(())
}

trait Field<'a>: Sized {
    fn put(self, bytes: &mut Vec<u8>);
    fn take(bytes: &mut &'a [u8]) -> Option<Self>;
}

/// The low bits come first, and a byte's top bit says that more follow.
impl Field<'_> for u64 {
    fn put(mut self, bytes: &mut Vec<u8>) {
        while self >= 0x80 {
            bytes.push(self as u8 | 0x80);
            self >>= 7;
        }
        bytes.push(self as u8);
    }

    fn take(bytes: &mut &[u8]) -> Option<Self> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = bytes.split_off_first()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte & 0x80 == 0 {
                return Some(number);
            }
        }
        None
    }
}

impl<'a> Field<'a> for &'a str {
    fn put(self, bytes: &mut Vec<u8>) {
        let length = self.floor_char_boundary(MAX_TEXT_BYTES);
        (length as u64).put(bytes);
        bytes.extend_from_slice(&self.as_bytes()[..length]);
    }

    fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        str::from_utf8(take_counted(bytes)?).ok()
    }
}

fn take_counted<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = usize::try_from(u64::take(bytes)?).ok()?;
    bytes.split_off(..length)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sections_of_two_cpus_are_merged_in_order() {
        let record = |cpu, order, nanos, event| Record {
            cpu: Some(Cpu(cpu)),
            order,
            time: Instant(nanos),
            event,
        };
        let records = [
            record(1, 1, 127, Event::Switched { thread: 128 }),
            record(
                0,
                2,
                100,
                Event::Mark {
                    thread: 2,
                    text: "é",
                },
            ),
            record(1, 3, u64::MAX, Event::Exited { thread: u64::MAX }),
        ];
        let mut trace = MAGIC.to_vec();
        for cpu in [Some(Cpu(0)), Some(Cpu(1))] {
            let mut section = Section::default();
            for record in records.iter().filter(|record| record.cpu == cpu) {
                section.push(record.order, record.time, record.event);
            }
            append(&mut trace, cpu, &section.bytes);
        }
        assert_eq!(parse(&trace).unwrap(), records);
        assert_eq!(parse(&trace[..trace.len() - 1]), None);
    }

    #[test]
    fn the_longest_record_keeps_its_limit() {
        let (most, name) = (u64::MAX, &"€".repeat(100));
        let (lock, pid) = (u32::MAX.into(), u32::MAX.into());
        let mut section = Section::default();
        section.push(
            most,
            Instant(most),
            Event::Described {
                lock,
                pid,
                kind: most,
                address: most,
                name,
            },
        );
        assert!(section.bytes.len() <= MAX_RECORD_BYTES);
    }
}
