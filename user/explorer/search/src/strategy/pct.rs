//! Probabilistic concurrency testing (Burckhardt et al., ASPLOS 2010).
//!
//! Threads get random priorities, and at a few random steps the running thread drops below all
//! others. A bug that needs d orderings among n threads and k steps turns up in one run of every
//! n·k^(d−1) or better, so many threads cost little. We draw only from contested steps, which
//! keeps k small.

use super::{Strategy, Teams, steps_to_bias};
use crate::trace::Trace;
use abi::control::{Bias, Delay, HeldOrder, Kind, Plan, Watch};
use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use fastrand::Rng;

/// How many priority changes a run gets, each as often as it is listed.
const CHANGES: [usize; 8] = [0, 1, 1, 2, 2, 2, 3, 4];
/// Steps that are remembered for each instruction.
const SAMPLES: usize = 64;

pub struct Pct {
    random: Rng,
    threads: usize,
    longest_run: usize,
    /// Grouped by instruction, so that a busy loop does not crowd out a line that runs once.
    /// The second map has the promising ones, and gets most of the draws.
    steps: [BTreeMap<u64, Vec<Delay>>; 2],
}

impl Pct {
    pub fn new(seed: u64) -> Self {
        Self {
            random: Rng::with_seed(seed),
            threads: 1,
            longest_run: 0,
            steps: Default::default(),
        }
    }

    fn change_point(&mut self) -> Option<Delay> {
        let groups = &self.steps[usize::from(self.random.u8(..5) != 0)];
        let group = self.random.choice(groups.values())?;
        let mut delay = *self.random.choice(group)?;
        // Sometimes all threads that run the same code drop at the same place.
        delay.thread = delay.thread.filter(|_| self.random.u8(..4) != 0);
        Some(delay)
    }
}

impl Strategy for Pct {
    fn propose(&mut self, watch: &Watch, _: &Teams) -> Option<Plan> {
        let mut ranks: Vec<u32> = (0..self.threads as u32).collect();
        self.random.shuffle(&mut ranks);
        // A thread cannot race before it is started, so it often pays for main to go first.
        if self.random.bool() {
            ranks[0] = self.threads as u32;
        }
        let changes = self.random.choice(CHANGES)?;
        let bias = Bias {
            ranks,
            delays: (0..changes).filter_map(|_| self.change_point()).collect(),
            held_order: self
                .random
                .choice([HeldOrder::Earliest, HeldOrder::Latest])?,
            hasty: self.random.bool(),
            steady: false,
            steps: steps_to_bias(self.longest_run),
        };
        Some(Plan::biased(watch.clone(), bias))
    }

    fn learn(&mut self, trace: &Trace) {
        self.threads = self.threads.max(trace.threads);
        for step in trace
            .steps
            .iter()
            .filter(|step| step.is_contested && step.entry.kind() != Kind::Resume)
        {
            let delay = step.delay();
            let group = self.steps[usize::from(step.is_promising())]
                .entry(delay.instruction)
                .or_default();
            match group.len() {
                ..SAMPLES => group.push(delay),
                _ => group[self.random.usize(..SAMPLES)] = delay,
            }
        }
    }

    fn observe(&mut self, trace: &Trace, _: &Teams) {
        if self.longest_run == 0 {
            self.longest_run = trace.steps.len();
            self.learn(trace);
        }
    }
}
