//! A random walk: every thread stops at each promising instruction, and a random one goes on.
//!
//! Its runs have switches everywhere, like those of a machine with a CPU for each thread. That
//! finds the bugs that need several threads to be in the right state, and any threads will do.

use super::{Strategy, Teams, steps_to_bias};
use crate::trace::Trace;
use abi::control::{Bias, Delay, HeldOrder, Kind, Plan, Watch};
use alloc::collections::BTreeSet;
use fastrand::Rng;

const MOST_INSTRUCTIONS: usize = 2000;

pub struct Scatter {
    random: Rng,
    instructions: BTreeSet<u64>,
    longest_run: usize,
}

impl Scatter {
    pub fn new(seed: u64) -> Self {
        Self {
            random: Rng::with_seed(!seed),
            instructions: BTreeSet::new(),
            longest_run: 0,
        }
    }
}

impl Strategy for Scatter {
    fn propose(&mut self, watch: &Watch, _: &Teams) -> Option<Plan> {
        let delay = |&instruction| Delay {
            instruction,
            visit: Delay::EVERY_VISIT,
            thread: None,
        };
        let bias = Bias {
            delays: self.instructions.iter().map(delay).collect(),
            held_order: HeldOrder::Random(self.random.u16(..)),
            hasty: self.random.bool(),
            steps: steps_to_bias(self.longest_run),
            ..Bias::default()
        };
        Some(Plan::biased(watch.clone(), bias))
    }

    fn learn(&mut self, trace: &Trace) {
        self.longest_run = self.longest_run.max(trace.steps.len());
        for step in trace.steps.iter().filter(|step| step.is_promising()) {
            if step.entry.kind() != Kind::Resume && self.instructions.len() < MOST_INSTRUCTIONS {
                self.instructions.insert(step.entry.instruction);
            }
        }
    }

    fn observe(&mut self, trace: &Trace, _: &Teams) {
        if self.longest_run == 0 {
            self.learn(trace);
        }
    }
}
