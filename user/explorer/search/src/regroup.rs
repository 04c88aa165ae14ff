//! Puts the steps of a run in another order that has the same outcome and fewer switches.
//!
//! A step need only come after its causes. So each thread runs for as long as its next step's
//! causes have been taken, and a step that the run's last does not depend on can be left out.

use crate::trace::Trace;
use abi::control::Switch;
use alloc::vec;
use alloc::vec::Vec;

#[derive(Clone, Copy, PartialEq)]
pub enum Keep {
    WhatLedToTheEnd,
    /// A deadlock is the work of all threads, and not of the last alone.
    Everything,
    /// All that it takes for two threads to come to these steps. Then the second's goes on.
    WhatComesBefore([usize; 2]),
}

pub fn regroup(trace: &Trace, keep: Keep) -> Vec<Switch> {
    let causes = all_causes(trace);
    // Each thread's steps that are still to be taken, with the next on top.
    let mut left = vec![Vec::new(); trace.threads];
    let mut is_needed = vec![keep == Keep::Everything; trace.steps.len()];
    let mut last_thread = None;
    if let Keep::WhatComesBefore(goals) = keep {
        for goal in goals {
            let thread = *last_thread.insert(trace.steps[goal].thread);
            let previous = trace.steps[..goal]
                .iter()
                .rposition(|it| it.thread == thread);
            let forced = trace.causes(goal).iter().filter(|cause| cause.is_forced);
            let before = forced.map(|cause| cause.step).chain(previous);
            before.for_each(|step| is_needed[step] = true);
        }
    } else if let Some(last) = is_needed.last_mut() {
        *last = true;
    }
    for (index, step) in trace.steps.iter().enumerate().rev() {
        if is_needed[index] || !left[step.thread].is_empty() {
            left[step.thread].push(index);
            causes[index].iter().for_each(|&it| is_needed[it] = true);
        }
    }

    let mut is_taken = vec![false; trace.steps.len()];
    let (mut switches, mut last) = (Vec::new(), 0);
    loop {
        let current = trace.steps.get(last).map_or(0, |step| step.thread);
        let is_free = |&step: &usize| causes[step].iter().all(|&cause| is_taken[cause]);
        let mut in_turn = (current..trace.threads).chain(0..current);
        let Some(next) = in_turn.find_map(|thread| left[thread].last().copied().filter(is_free))
        else {
            switches.extend(last_thread.map(|thread| trace.switch(last + 1, thread)));
            return switches;
        };
        let thread = trace.steps[next].thread;
        if thread != current {
            switches.push(trace.switch(last + 1, thread));
        }
        left[thread].pop();
        (is_taken[next], last) = (true, next);
    }
}

/// Besides those that the trace knows: a thread must wait before it can be woken.
fn all_causes(trace: &Trace) -> Vec<Vec<usize>> {
    let mut latest = vec![None; trace.threads];
    let mut all = Vec::with_capacity(trace.steps.len());
    for (index, step) in trace.steps.iter().enumerate() {
        let known = trace.causes(index).iter().map(|cause| cause.step);
        let woken = step.readiness().filter(|&(_, is_ready)| is_ready);
        let waits = woken.filter_map(|(thread, _)| latest[thread]);
        all.push(known.chain(waits).collect());
        latest[step.thread] = Some(index);
    }
    all
}
