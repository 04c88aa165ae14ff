//! Threads that run the same code are a *team*. What is learnt from one member holds for the rest,
//! so a hundred workers cost a search no more than two.

use crate::trace::Trace;
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec;
use alloc::vec::Vec;

/// Any further teams count as the last.
pub const MAX_TEAMS: usize = 8;

#[derive(Default)]
pub struct Teams {
    of_thread: Vec<usize>,
}

impl Teams {
    /// Sorts the threads anew if `trace` has more of them than any before.
    pub fn observe(&mut self, trace: &Trace) {
        if trace.threads <= self.of_thread.len() {
            return;
        }
        let mut code = vec![BTreeSet::new(); trace.threads];
        for step in trace.steps.iter().filter(|step| step.runs_own_code()) {
            code[step.thread].insert(step.entry.instruction);
        }
        let mut numbers = BTreeMap::new();
        let number = |code| {
            let next = numbers.len().min(MAX_TEAMS - 1);
            *numbers.entry(code).or_insert(next)
        };
        self.of_thread = code.into_iter().map(number).collect();
    }

    pub fn threads(&self) -> usize {
        self.of_thread.len()
    }

    pub fn of(&self, thread: usize) -> usize {
        self.of_thread[thread]
    }

    pub fn members(&self, team: usize) -> impl Iterator<Item = usize> {
        (0..self.threads()).filter(move |&thread| self.of(thread) == team)
    }
}
