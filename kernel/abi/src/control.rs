//! Running a process under control: ring 3 hands in a [`Plan`] and gets a log back.
//!
//! A controlled process runs one thread at a time, in *steps*: one access to memory that another
//! thread could reach, or one system call, and then whatever the thread does by itself up to the
//! next. A plan decides who takes each step, so the same plan always gives the same run.

use crate::records::Name;
use crate::{Call, Tid, numbered, record};
use alloc::vec::Vec;

/// The longest run, and its log.
pub const MAX_STEPS: u32 = 200_000;
pub const MAX_LOG_ENTRIES: usize = 1 << 18;
/// Threads that one run may start, whether or not they live at once.
pub const MAX_THREADS: usize = 4096;
pub const MAX_PLAN_WORDS: usize = 1 << 17;
pub const MAX_INPUT_BYTES: usize = 1 << 20;
/// Output beyond this is dropped from the front.
pub const MAX_OUTPUT_BYTES: usize = 1 << 16;
/// Room for all the snapshots of one run, and for the stack in each.
pub const MAX_SNAPSHOT_BYTES: usize = 8 << 20;
pub const MAX_SNAPSHOT_STACK: usize = 16 << 10;
/// How many CPUs a controlled process is told of, whatever the machine has.
pub const CPUS: usize = 4;

/// Once `from` has taken `after` steps, `to` takes the next, if it can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Switch {
    pub from: Tid,
    pub after: u32,
    pub to: Tid,
}

/// Holds a thread back as it comes to an instruction: from then on, all others go first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Delay {
    pub instruction: u64,
    /// As in [`Entry::visit`].
    pub visit: u16,
    /// `None` for every thread that gets there.
    pub thread: Option<Tid>,
}

/// A page of a thread's stack, counted from the top.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct StackPage {
    pub thread: Tid,
    pub depth: u32,
}

/// Which accesses are steps, and how many a run may take.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Watch {
    /// A thread's own stack is its own business, except for these pages.
    pub shared_stacks: Vec<StackPage>,
    /// A loop runs unwatched after this many rounds. [`Watch::EVERY_ROUND`] for never.
    pub rounds: u32,
    pub step_limit: u32,
}

impl Watch {
    pub const EVERY_ROUND: u32 = u32::MAX;
}

/// An order of preference among threads, in place of taking turns.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bias {
    /// For thread 1, 2 and so on, and again from the start if there are more. Higher goes first.
    pub ranks: Vec<u32>,
    pub delays: Vec<Delay>,
    /// Of the threads held back, the last goes on first.
    pub last_first: bool,
    /// Sleeps end at once.
    pub hasty: bool,
    /// For how many steps it holds. After that threads take turns, so that none starves.
    pub steps: u32,
}

/// Where a plan says nothing, a thread runs until it has to wait, and then the next in order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Plan {
    pub watch: Watch,
    pub switches: Vec<Switch>,
    pub bias: Bias,
    /// The steps, in order, before which to save the thread's registers and stack.
    pub snapshots: Vec<u32>,
}

impl Plan {
    pub fn new(watch: Watch, switches: Vec<Switch>) -> Self {
        Self {
            watch,
            switches,
            bias: Bias::default(),
            snapshots: Vec::new(),
        }
    }

    /// Five numbers, then five lists, each behind its length.
    pub fn encode(&self) -> Vec<u32> {
        fn put<T, const N: usize>(words: &mut Vec<u32>, list: &[T], encode: fn(&T) -> [u32; N]) {
            words.push(list.len() as u32);
            words.extend(list.iter().flat_map(encode));
        }
        let Self { watch, bias, .. } = self;
        let mut words = Vec::from([
            watch.rounds,
            watch.step_limit,
            bias.last_first.into(),
            bias.hasty.into(),
            bias.steps,
        ]);
        put(&mut words, &watch.shared_stacks, |page| {
            [page.thread.0, page.depth]
        });
        put(&mut words, &self.switches, |switch| {
            [switch.from.0, switch.after, switch.to.0]
        });
        put(&mut words, &bias.ranks, |&rank| [rank]);
        put(&mut words, &bias.delays, |delay| {
            let (low, high) = (delay.instruction as u32, (delay.instruction >> 32) as u32);
            [
                low,
                high,
                delay.visit.into(),
                delay.thread.map_or(0, |thread| thread.0),
            ]
        });
        put(&mut words, &self.snapshots, |&step| [step]);
        words
    }

    pub fn decode(words: &[u32]) -> Option<Self> {
        fn take<T, const N: usize>(
            words: &mut &[u32],
            decode: fn([u32; N]) -> T,
        ) -> Option<Vec<T>> {
            let length = *words.split_off_first()? as usize;
            let (items, _) = words.split_off(..length * N)?.as_chunks();
            Some(items.iter().copied().map(decode).collect())
        }
        let (&[rounds, step_limit, last_first, hasty, steps], mut rest) =
            words.split_first_chunk()?;
        let shared_stacks = take(&mut rest, |[thread, depth]| StackPage {
            thread: Tid(thread),
            depth,
        })?;
        let switches = take(&mut rest, |[from, after, to]| Switch {
            from: Tid(from),
            after,
            to: Tid(to),
        })?;
        let ranks = take(&mut rest, |[rank]| rank)?;
        let delays = take(&mut rest, |[low, high, visit, thread]| Delay {
            instruction: u64::from(high) << 32 | u64::from(low),
            visit: visit as u16,
            thread: (thread != 0).then_some(Tid(thread)),
        })?;
        let snapshots = take(&mut rest, |[step]| step)?;
        rest.is_empty().then_some(Self {
            watch: Watch {
                shared_stacks,
                rounds,
                step_limit,
            },
            switches,
            bias: Bias {
                ranks,
                delays,
                last_first: last_first != 0,
                hasty: hasty != 0,
                steps,
            },
            snapshots,
        })
    }
}

numbered! {
    /// The first four are steps. The rest are notes on what the step before them led to.
    pub enum Kind {
        /// `size` bytes at `address`, which afterwards begin with `value`.
        Access = 0,
        /// System call `call`, with the arguments `address`, `value` and `size`.
        Call = 1,
        /// A thread's first step.
        Start = 2,
        /// The rest of the call that it waited in, with that call's fields.
        Resume = 3,
        /// The instruction touched a second place, with the fields of an access.
        AlsoAccess = 4,
        /// `thread` can run. It may be new.
        Ready = 5,
        /// `thread` waits.
        Waits = 6,
        /// `thread` goes round in a loop that only another thread can end.
        Spins = 7,
        /// `thread` has ended, and the word at `address` says so to whoever joins it.
        Exits = 8,
        /// Page `value` of the stack of `thread` should be among [`Watch::shared_stacks`].
        SharedStack = 9,
    }
}

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Flags: u8 {
        const STORES = 1 << 0;
        /// Memory is different afterwards.
        const CHANGES = 1 << 1;
        const ATOMIC = 1 << 2;
        /// Left to itself, the kernel would have picked another thread for this step.
        const DEPARTS = 1 << 3;
        /// The step took in other accesses, because the thread is the only one.
        const ALONE = 1 << 4;
        /// The step took in other accesses, because its loop has used up [`Watch::rounds`].
        const SKIPS = 1 << 5;
        /// On [`Kind::Ready`]: only because no other thread could run.
        const LAST_RESORT = 1 << 6;
        /// On [`Kind::Resume`]: the wait ran out of time.
        const TIMED_OUT = 1 << 7;
    }
}

record! {
    pub struct Entry {
        pub instruction: u64,
        pub address: u64,
        pub value: u64,
        pub thread: Tid,
        pub size: u32,
        /// How many steps the thread has taken at this instruction, this one included.
        pub visit: u16,
        pub call: u16,
        pub kind: u8,
        pub flags: u8,
        pub unused: u16,
    }
}

impl Entry {
    pub fn new(kind: Kind, thread: Tid) -> Self {
        Self {
            kind: kind as u8,
            thread,
            ..Self::default()
        }
    }

    #[inline]
    pub fn kind(&self) -> Kind {
        Kind::from_number(self.kind.into()).unwrap_or(Kind::Start)
    }

    #[inline]
    pub fn is_step(&self) -> bool {
        self.kind <= Kind::Resume as u8
    }

    /// Whether it has any of `flags`.
    #[inline]
    pub fn has(&self, flags: Flags) -> bool {
        self.flags & flags.bits() != 0
    }

    /// Whether it is a call on the primitive whose handle is `address`. Each kind of primitive has
    /// ten call numbers, of which the first makes one.
    pub fn takes_handle(&self) -> bool {
        let primitives = Call::SemaphoreCreate as u16..Call::LockOrderWatch as u16;
        primitives.contains(&self.call) && !self.call.is_multiple_of(10)
    }

    pub fn set(&mut self, flags: Flags) {
        self.flags |= flags.bits();
    }
}

numbered! {
    /// Why a run is over.
    pub enum Ending {
        /// The process ended as any other might: see its exit record.
        Natural = 0,
        /// Every thread that could run spins, and nothing changes.
        Livelock = 1,
        StepLimit = 2,
        /// The one ending that the plan does not decide.
        TimeLimit = 3,
        /// It read past the end of the input that it was given, and there may be more.
        NeedsInput = 4,
        /// It asked for another process or for kernel threads, which a plan has no say over.
        OutOfReach = 5,
    }
}

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct RunFlags: u64 {
        /// Reading past the input finds its end, in place of [`Ending::NeedsInput`].
        const INPUT_IS_WHOLE = 1 << 0;
        /// Output goes to the console as well.
        const ALOUD = 1 << 1;
    }
}

record! {
    /// Part of the caller's memory.
    pub struct Buffer {
        pub start: u64,
        pub bytes: u64,
    }
}

record! {
    /// What [`crate::Call::ControlRun`] is to do, and where its results go.
    pub struct RunRequest {
        /// From [`Plan::encode`].
        pub plan: Buffer,
        pub input: Buffer,
        pub log: Buffer,
        /// A ring: byte `n` of the output goes to `n % bytes`.
        pub output: Buffer,
        pub snapshots: Buffer,
        /// In real time, as [`crate::Deadline::number`].
        pub deadline: u64,
        pub flags: u64,
    }
}

record! {
    pub struct RunResult {
        pub ending: u64,
        pub log_entries: u64,
        /// All that the process wrote, which may be more than the ring holds.
        pub output_bytes: u64,
        pub snapshot_bytes: u64,
    }
}

record! {
    /// Comes before the thread's stack from `stack_start` up, which is a whole number of words.
    pub struct Snapshot {
        pub registers: [u64; 17],
        pub stack_start: u64,
        pub stack_bytes: u64,
        /// If the step is a call on one of the kernel's primitives, what the program named it.
        pub primitive: Name,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloc::vec;

    #[test]
    fn a_plan_comes_back_whole_or_not_at_all() {
        let delay = |thread| Delay {
            instruction: 0x5555_5555_4321,
            visit: 2,
            thread,
        };
        let plan = Plan {
            watch: Watch {
                shared_stacks: vec![StackPage {
                    thread: Tid(1),
                    depth: 2,
                }],
                rounds: 3,
                step_limit: 4,
            },
            switches: vec![Switch {
                from: Tid(5),
                after: 6,
                to: Tid(7),
            }],
            bias: Bias {
                ranks: vec![8, 9],
                delays: vec![delay(None), delay(Some(Tid(3)))],
                last_first: true,
                hasty: false,
                steps: 10,
            },
            snapshots: vec![11],
        };
        let words = plan.encode();
        assert_eq!(Plan::decode(&words), Some(plan));
        assert!((0..words.len()).all(|length| Plan::decode(&words[..length]).is_none()));
    }
}
