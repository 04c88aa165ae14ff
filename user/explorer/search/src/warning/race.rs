//! Finding two accesses that some schedule puts side by side.
//!
//! We need to know nothing of locks for that. If one access does not lead to the other through any
//! chain of conflicts, be they on a mutex's word or on a flag, then both threads can be at their
//! accesses at once. So what a hand-made lock guards has no race, and its flags have.

use crate::Run;
use crate::regroup::{Keep, regroup};
use crate::touch::Touch;
use crate::trace::{Step, Trace};
use abi::control::{Bias, Entry, Flags, Kind, Marks, Plan, Switch, Watch};
use alloc::rc::Rc;
use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;
use hashbrown::HashMap;
use inspect::Reach;

/// Two steps of a run, in the order in which they were taken.
#[derive(Clone, Copy)]
pub struct Pair {
    pub earlier: usize,
    pub later: usize,
}

/// For each thread, how many of its steps lead to some step.
type Clock = Rc<Vec<u32>>;

/// Offers `found` the pairs that conflict, are not both locked, and have nothing to order them.
pub fn unordered(trace: &Trace, mut found: impl FnMut(Pair)) {
    let accesses = || (0..trace.steps.len()).filter(|&step| trace.steps[step].is_programs_access());
    // For each word that is ever stored to, the accesses that a later one might race with.
    let mut recent: HashMap<u64, Vec<(usize, Touch)>> = HashMap::new();
    for touch in accesses().flat_map(|step| trace.touches(step)) {
        if touch.stores {
            recent.entry(touch.word).or_default();
        }
    }
    let mut now: Vec<Clock> = vec![Clock::default(); trace.threads];
    let mut clocks: Vec<Clock> = Vec::with_capacity(trace.steps.len());
    for (later, step) in trace.steps.iter().enumerate() {
        let clock = &mut now[step.thread];
        let follow = |clock: &mut Clock, is_forced| {
            let causes = trace.causes(later).iter();
            for cause in causes.filter(|cause| cause.is_forced == is_forced) {
                join(clock, &trace.steps[cause.step], &clocks[cause.step]);
            }
        };
        follow(clock, true);
        for touch in trace
            .touches(later)
            .iter()
            .filter(|_| step.is_programs_access())
        {
            let Some(rivals) = recent.get_mut(&touch.word) else {
                continue;
            };
            for &(earlier, theirs) in rivals.iter() {
                let other = &trace.steps[earlier];
                if (touch.stores || theirs.stores)
                    && other.thread != step.thread
                    && touch.bytes & theirs.bytes != 0
                    && !follows(clock, other)
                    && !(step.entry.has(Flags::ATOMIC) && other.entry.has(Flags::ATOMIC))
                {
                    found(Pair { earlier, later });
                }
            }
            rivals.retain(|&(earlier, theirs)| {
                let is_repeat = trace.steps[earlier].thread == step.thread && !theirs.stores;
                theirs.bytes & !touch.bytes != 0 || !(touch.stores || is_repeat)
            });
            rivals.push((later, *touch));
        }
        follow(clock, false);
        clocks.push(clock.clone());
    }
}

fn follows(clock: &Clock, step: &Step) -> bool {
    clock.get(step.thread) >= Some(&step.taken)
}

fn join(clock: &mut Clock, step: &Step, its_clock: &Clock) {
    if !follows(clock, step) {
        let ours = Rc::make_mut(clock);
        ours.resize(ours.len().max(its_clock.len()).max(step.thread + 1), 0);
        (ours.iter_mut().zip(its_clock.iter()))
            .for_each(|(ours, &theirs)| *ours = theirs.max(*ours));
        ours[step.thread] = step.taken;
    }
}

/// The bytes that an access means. The log's size errs on the large side.
pub fn bytes_meant(access: &Entry, reach: Option<Reach>) -> Range<u64> {
    let size = match reach {
        None => access.size,
        Some(Reach::Bytes(size)) => size.min(access.size),
        Some(_) if access.is_marked(Marks::MAY_OVERSHOOT) => 0,
        Some(Reach::Search) => 1,
        Some(Reach::Text) => {
            let letters = access
                .value
                .to_le_bytes()
                .into_iter()
                .take_while(|&byte| byte != 0);
            (letters.count() as u32 + 1).min(access.size).min(8)
        }
    };
    access.address..access.address + u64::from(size)
}

impl Pair {
    /// Plans that stop one thread just before the earlier access, for the other to come to the
    /// later one. The first is the simplest, and the last keeps every order that led to them.
    pub fn plan(self, attempt: usize, trace: &Trace, watch: &Watch) -> Option<Plan> {
        let switches = match attempt {
            0 => Vec::new(),
            1 => trace.switches_before(self.earlier),
            2 => regroup(trace, Keep::WhatComesBefore([self.earlier, self.later])),
            _ => return None,
        };
        let step_limit = watch.step_limit.min(2 * self.later as u32 + 2000);
        let bias = Bias {
            delays: [trace.steps[self.earlier].delay()].into(),
            steps: step_limit,
            ..Bias::default()
        };
        let watch = Watch {
            step_limit,
            ..watch.clone()
        };
        Some(Plan {
            bias,
            ..Plan::new(watch, switches)
        })
    }

    /// Whether a run of one of those plans has the later access while the earlier is due.
    pub fn meeting_in(self, trace: &Trace, attempt: &Trace) -> Option<Meeting> {
        let [held, rival] = [self.earlier, self.later].map(|step| &trace.steps[step]);
        let is_held = |step: &Step| step.delay() == held.delay();
        let end = attempt.steps.iter().position(is_held);
        let before = &attempt.steps[..end.unwrap_or(attempt.steps.len())];
        let arrived = before.iter().rposition(|step| step.thread == held.thread)?;
        let is_rival = |step: &Step| {
            (
                step.entry.instruction,
                step.entry.address,
                step.entry.has(Flags::STORES),
            ) == (
                rival.entry.instruction,
                rival.entry.address,
                rival.entry.has(Flags::STORES),
            )
        };
        let first = (arrived + 1..before.len()).find(|&step| is_rival(&before[step]))?;
        Some(Meeting::new(attempt, first, held.thread))
    }

    /// Whether the run itself has that: the later's thread was already there at the earlier.
    pub fn meeting(self, trace: &Trace) -> Option<Meeting> {
        let thread = trace.steps[self.later].thread;
        let is_due = trace.steps_of(thread, self.earlier).next() == Some(self.later);
        is_due.then(|| Meeting::new(trace, self.earlier, thread))
    }
}

/// Two threads are at their accesses, and either can go first.
pub struct Meeting {
    pub steps_before: u32,
    pub orders: [Vec<Switch>; 2],
}

impl Meeting {
    /// `other` is due while step `first` is taken.
    fn new(trace: &Trace, first: usize, other: usize) -> Self {
        let its_last = trace.steps[..first]
            .iter()
            .rfind(|step| step.thread == other);
        let to_other = trace.switch(first, other);
        let back = Switch {
            from: to_other.to,
            after: its_last.map_or(0, |step| step.taken) + 1,
            to: trace.steps[first].entry.thread,
        };
        let then = |before, more: &[Switch]| [&trace.switches_before(before)[..], more].concat();
        Self {
            steps_before: first as u32,
            orders: [
                then(first + 1, &[trace.switch(first + 1, other)]),
                then(first, &[to_other, back]),
            ],
        }
    }
}

/// The accesses by which some thread of `run` waited in a loop.
pub fn polls(run: &Run) -> impl Iterator<Item = &Entry> {
    const LONGEST_LOOP: usize = 60;
    let spins = (0..run.log.len()).filter(|&at| run.log[at].kind() == Kind::Spins);
    spins.flat_map(|at| {
        let thread = run.log[at].thread;
        let steps = run.log[..at].iter().rev().take(LONGEST_LOOP);
        let mut steps = steps.filter(move |it| it.is_step() && it.thread == thread);
        let last = steps.next();
        let round =
            steps.take_while(move |it| Some(it.instruction) != last.map(|it| it.instruction));
        last.into_iter()
            .chain(round)
            .filter(|it| it.kind() == Kind::Access)
    })
}
