//! What a trace says of each thread, lock and CPU over time.

use std::ops::Range;

/// Nanoseconds since the first thread started.
pub type Time = u64;
/// An index into [`Timeline::threads`].
pub type ThreadId = usize;
/// An index into [`Timeline::locks`].
pub type LockId = usize;

#[derive(Default)]
pub struct Timeline {
    pub command: String,
    pub verdict: String,
    pub events: usize,
    pub dropped: u64,
    pub end: Time,
    pub threads: Vec<Thread>,
    pub locks: Vec<Lock>,
    pub cpus: Vec<History<Occupant>>,
    pub wakes: Vec<WakeUp>,
    /// When the last thread stopped, if it ended in deadlock.
    pub deadlock: Option<Time>,
    /// Each place where the events break a rule of the scheduler.
    pub broken_rules: Vec<String>,
}

pub struct Thread {
    pub name: String,
    pub states: History<State>,
    pub priorities: History<Priority>,
    pub holds: History<Vec<LockId>>,
    pub marks: Vec<(Time, String)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Running {
        cpu: usize,
    },
    Spinning {
        cpu: usize,
        lock: LockId,
    },
    Ready,
    /// `holder` had the lock when the wait began.
    Blocked {
        lock: LockId,
        holder: Option<ThreadId>,
    },
    Sleeping,
    Gone,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Priority {
    pub own: u64,
    /// With what it has inherited.
    pub effective: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Occupant {
    Idle,
    System,
    Thread(ThreadId),
}

pub struct Lock {
    /// Like `mutex fork 2`.
    pub name: String,
    /// Who has it at the end.
    pub owner: Option<ThreadId>,
    pub acquisitions: u64,
}

pub struct WakeUp {
    pub time: Time,
    pub waker: ThreadId,
    pub woken: ThreadId,
}

/// A value, and each time that it changed.
#[derive(Clone, Debug)]
pub struct History<T>(pub(super) Vec<(Time, T)>);

impl<T: PartialEq> History<T> {
    pub(super) fn new(time: Time, value: T) -> Self {
        Self(vec![(time, value)])
    }

    pub fn last(&self) -> &T {
        &self.0[self.0.len() - 1].1
    }

    /// When it took its last value.
    pub(super) fn last_change(&self) -> Time {
        self.0[self.0.len() - 1].0
    }

    pub(super) fn set(&mut self, time: Time, value: T) {
        if *self.last() != value {
            self.0.push((time, value));
        }
    }

    pub(super) fn at(&self, time: Time) -> &T {
        &self.0[self.index_at(time)].1
    }

    /// Each value with the part of `window` for which it held.
    pub fn spans(&self, window: Range<Time>) -> impl Iterator<Item = (Range<Time>, &T)> {
        let changes = &self.0[self.index_at(window.start)..];
        let ends = changes
            .iter()
            .skip(1)
            .map(|&(time, _)| time)
            .chain([Time::MAX]);
        (changes.iter().zip(ends))
            .take_while(move |((start, _), _)| *start < window.end)
            .map(move |((start, value), end)| {
                (window.start.max(*start)..window.end.min(end), value)
            })
            .filter(|(span, _)| !span.is_empty())
    }

    /// For how much of `window` the value was one that `counts`.
    pub(super) fn time_where(&self, window: Range<Time>, counts: impl Fn(&T) -> bool) -> Time {
        let spans = self.spans(window).filter(|(_, value)| counts(value));
        spans.map(|(span, _)| length(&span)).sum()
    }

    pub(super) fn index_at(&self, time: Time) -> usize {
        self.0
            .partition_point(|&(change, _)| change <= time)
            .saturating_sub(1)
    }
}

impl State {
    pub fn cpu(self) -> Option<usize> {
        match self {
            Self::Running { cpu } | Self::Spinning { cpu, .. } => Some(cpu),
            _ => None,
        }
    }
}

pub fn length(span: &Range<Time>) -> Time {
    span.end - span.start
}
