//! Which steps of a run are worth telling.

use super::focus::Focus;
use crate::trace::{Step, Trace};
use abi::Call;
use abi::control::{Entry, Kind};
use alloc::collections::BTreeSet;
use alloc::vec::Vec;

/// More steps than this are cut down to those around the switches, and so are more rows.
const MAX_SNAPSHOTS: usize = 480;
const MAX_ROWS: usize = 44;
/// The same for a warning.
const FEW_SNAPSHOTS: usize = 60;
const FEW_ROWS: usize = 8;

pub fn is_pause(step: &Step) -> bool {
    [Call::Nanosleep, Call::ClockNanosleep, Call::SchedYield]
        .into_iter()
        .any(|call| step.is_call(call))
}

pub fn matters(step: &Step) -> bool {
    let is_event = |note: &Entry| matches!(note.kind(), Kind::Waits | Kind::Spins | Kind::Exits);

    let is_primitive = step.entry.kind() == Kind::Call && step.entry.takes_handle();
    step.is_contested
        || is_pause(step)
        || is_primitive
        || step.starts_thread()
        || step.is_call(Call::Execve)
        || step.entry.kind() == Kind::Resume
        || step.notes.iter().any(is_event)
}

/// What of a run to tell. All positions are in its log.
pub struct Selection {
    /// What the second run should take snapshots of, in order.
    pub positions: Vec<u32>,
    /// Steps and calls that are told whatever else is.
    pub pinned: Vec<usize>,
    pub(super) rows: usize,
}

impl Selection {
    pub fn full(trace: &Trace, pinned: Vec<usize>) -> Self {
        Self::new(trace, pinned, MAX_SNAPSHOTS, MAX_ROWS)
    }

    pub fn brief(trace: &Trace, pinned: Vec<usize>) -> Self {
        Self::new(trace, pinned, FEW_SNAPSHOTS, FEW_ROWS)
    }

    fn new(trace: &Trace, pinned: Vec<usize>, snapshots: usize, rows: usize) -> Self {
        let all = (0..trace.steps.len()).filter(|&index| matters(&trace.steps[index]));
        let shown = Focus::new(trace, &pinned).choose(all.collect(), snapshots, |&index| index);
        // The variables that threads share are often locals of the thread that made them.
        let makers = trace.steps.iter().filter(|step| step.starts_thread());
        let makers: BTreeSet<_> = makers.map(|step| step.thread).collect();
        let last_step = |&maker: &usize| trace.steps.iter().rposition(|step| step.thread == maker);
        let shown = shown
            .into_iter()
            .chain(makers.iter().take(2).filter_map(last_step));
        let shown = shown.map(|index| trace.steps[index].position);
        let mut positions: Vec<_> = shown.chain(pinned.clone()).map(|it| it as u32).collect();
        positions.sort_unstable();
        positions.dedup();
        Self {
            positions,
            pinned,
            rows,
        }
    }
}
