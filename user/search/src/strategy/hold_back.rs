//! What a person does to show a race: put a sleep before one line, and run the program.
//!
//! We do so for each contested instruction in turn. Every thread that gets there waits for all
//! the others, so one run opens the same window in a hundred threads at once.

use super::{MAX_REMEMBERED, Strategy, steps_to_bias};
use crate::trace::Trace;
use abi::control::{Bias, Delay, Flags, Kind, Plan, Watch};
use alloc::collections::BinaryHeap;
use alloc::vec::Vec;
use core::cmp::Reverse;
use hashbrown::HashSet;

/// Who goes first of the threads that are not held back.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Order {
    InTurn,
    /// The main thread, and then the others from the last to the first.
    Backwards,
    /// Each thread as soon as it is started.
    NewestFirst,
    /// In turn, with sleeps that end at once.
    Hasty,
}

/// The fields are in order of importance.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Attempt {
    /// Later rounds of a loop, and the insides of locks, are less likely to show something new.
    long_shot: u32,
    instruction: u64,
    visit: u16,
    order: Order,
}

#[derive(Default)]
pub struct HoldBack {
    known: HashSet<(u64, u16)>,
    waiting: BinaryHeap<Reverse<Attempt>>,
    threads: u32,
    longest_run: usize,
}

impl Strategy for HoldBack {
    fn propose(&mut self, watch: &Watch) -> Option<Plan> {
        let Reverse(Attempt {
            instruction,
            visit,
            order,
            ..
        }) = self.waiting.pop()?;
        let ranks = match order {
            Order::InTurn | Order::Hasty => Vec::new(),
            Order::Backwards => [self.threads].into_iter().chain(1..self.threads).collect(),
            Order::NewestFirst => (0..self.threads).collect(),
        };
        let bias = Bias {
            ranks,
            delays: [Delay {
                instruction,
                visit,
                thread: None,
            }]
            .into(),
            last_first: matches!(order, Order::Backwards | Order::Hasty),
            hasty: order == Order::Hasty,
            steps: steps_to_bias(self.longest_run),
        };
        Some(Plan {
            bias,
            ..Plan::new(watch.clone(), Vec::new())
        })
    }

    fn observe(&mut self, trace: &Trace) {
        self.threads = self.threads.max(trace.threads as u32);
        self.longest_run = self.longest_run.max(trace.steps.len());
        for step in trace
            .steps
            .iter()
            .filter(|step| step.is_contested && step.entry.kind() != Kind::Resume)
        {
            let (instruction, visit) = (step.entry.instruction, step.entry.visit);
            if self.waiting.len() >= MAX_REMEMBERED || !self.known.insert((instruction, visit)) {
                continue;
            }
            let is_promising = step.entry.has(Flags::CHANGES) || step.entry.kind() == Kind::Call;
            for order in [
                Order::InTurn,
                Order::Backwards,
                Order::NewestFirst,
                Order::Hasty,
            ] {
                let long_shot = u32::from(visit) + order as u32 + u32::from(!is_promising);
                self.waiting.push(Reverse(Attempt {
                    long_shot,
                    instruction,
                    visit,
                    order,
                }));
            }
        }
    }
}
