//! The order that comes of starting threads and joining them.

use crate::trace::Step;
use abi::Tid;
use abi::control::{Entry, Kind, Operation};
use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use inspect::Who;

/// Which process each thread of a run is in.
pub struct Processes(BTreeMap<Tid, Tid>);

impl Processes {
    pub fn new(log: &[Entry]) -> Self {
        let (mut all, mut maker) = (BTreeMap::from([(Tid::MAIN, Tid::MAIN)]), Tid::MAIN);
        for entry in log {
            match entry.kind() {
                _ if entry.is_step() => maker = entry.thread,
                Kind::Ready => {
                    let process = all.get(&maker).copied().unwrap_or(Tid::MAIN);
                    all.entry(entry.thread).or_insert(process);
                }
                Kind::Moves if entry.thread != maker => {
                    all.insert(entry.thread, entry.thread);
                }
                _ => {}
            }
        }
        let has_forked = all.values().any(|&process| process != Tid::MAIN);
        Self(if has_forked { all } else { BTreeMap::new() })
    }

    pub fn who(&self, thread: Tid) -> Who {
        let process = self.0.get(&thread).copied();
        Who { thread, process }
    }
}

/// One vector clock a thread.
pub struct Kinship(Vec<Vec<u32>>);

impl Kinship {
    pub fn new(threads: usize) -> Self {
        Self(alloc::vec![Vec::new(); threads])
    }

    pub fn follows(&mut self, thread: usize, earlier: &Step) {
        let mut clock = core::mem::take(&mut self.0[thread]);
        let theirs = &self.0[earlier.thread];
        clock.resize(clock.len().max(theirs.len()).max(earlier.thread + 1), 0);
        clock
            .iter_mut()
            .zip(theirs)
            .for_each(|(ours, &theirs)| *ours = theirs.max(*ours));
        clock[earlier.thread] = earlier.taken;
        self.0[thread] = clock;
    }

    pub fn orders(&self, earlier: &Step, thread: usize) -> bool {
        self.0[thread].get(earlier.thread) >= Some(&earlier.taken)
    }
}

/// Finds the steps that come after a join.
///
/// Where we do not see the calls, a join is a look at the ended thread's exit word. That would not
/// do for musl, whose threads all share one.
#[derive(Default)]
pub struct Joins {
    sees_calls: bool,
    pointers: BTreeMap<Tid, u64>,
    /// The last step of each ended thread, by its pointer or else its exit word.
    exits: BTreeMap<u64, usize>,
    /// Those whose joins have returned, behind the thread that has yet to take a step since.
    joined: Vec<(Tid, usize)>,
}

impl Joins {
    /// `note` is on step number `step`.
    #[inline]
    pub fn take_in(&mut self, note: &Entry, step: usize) {
        match (note.kind(), note.operation()) {
            (Kind::Enters, Some(Operation::Create)) => self.sees_calls = true,
            (Kind::Ready, _) if note.address != 0 => {
                self.pointers.insert(note.thread, note.address);
            }
            (Kind::Exits, _) => {
                let pointer = self.pointers.get(&note.thread).filter(|_| self.sees_calls);
                self.exits
                    .insert(pointer.copied().unwrap_or(note.address), step);
            }
            (Kind::Leaves, Some(Operation::Join)) if note.value as u32 == 0 => {
                let exit = self.exits.remove(&note.address);
                self.joined.extend(exit.map(|exit| (note.thread, exit)));
            }
            _ => {}
        }
    }

    /// The last steps of the threads that `step` is the first to know have ended.
    #[inline]
    pub fn before(&mut self, step: &Step) -> impl Iterator<Item = usize> {
        let Entry {
            address, thread, ..
        } = *step.entry;
        let may_look = !self.sees_calls && step.entry.kind() == Kind::Access;
        let by_word = may_look.then(|| self.exits.remove(&address)).flatten();
        let by_call = self
            .joined
            .extract_if(.., move |&mut (joiner, _)| joiner == thread);
        by_call.map(|(_, exit)| exit).chain(by_word)
    }
}
