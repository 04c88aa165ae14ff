//! What a person does to show a race: put a sleep before one line, and run the program.
//!
//! We do so for each contested instruction in turn. Every thread that gets there waits for all
//! the others, so one run opens the same window in a hundred threads at once. Threads with
//! different jobs pass through the same instructions of a lock, so each team of threads is also
//! held back by itself.

use super::teams::{MAX_TEAMS, Teams};
use super::{MAX_REMEMBERED, Strategy, steps_to_bias};
use crate::trace::Trace;
use abi::Tid;
use abi::control::{Bias, Delay, Flags, HeldOrder, Kind, Plan, Watch};
use alloc::collections::BinaryHeap;
use alloc::vec;
use alloc::vec::Vec;
use core::cmp::Reverse;
use hashbrown::HashMap;

/// Threads go in step for this many rounds of a loop, and at this many places.
const ROUNDS_IN_STEP: u16 = 3;
const MAX_STORES: usize = 200;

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
    /// `None` for all threads.
    team: Option<usize>,
    instruction: u64,
    visit: u16,
    order: Order,
}

#[derive(Default)]
pub struct HoldBack {
    /// For each instruction and visit, one bit for each team that has been there.
    known: HashMap<(u64, u16), u8>,
    waiting: BinaryHeap<Reverse<Attempt>>,
    longest_run: usize,
    /// Every promising store, to hold back at all of them at once.
    stores: Vec<Delay>,
    proposals: usize,
}

impl HoldBack {
    /// Held back at every store, threads advance in step, as they would on a CPU each.
    fn march(&self, watch: &Watch) -> Plan {
        let bias = Bias {
            delays: self.stores.clone(),
            hasty: true,
            steady: false,
            steps: steps_to_bias(self.longest_run),
            ..Bias::default()
        };
        Plan::biased(watch.clone(), bias)
    }
}

impl Strategy for HoldBack {
    fn propose(&mut self, watch: &Watch, teams: &Teams) -> Option<Plan> {
        self.proposals += 1;
        // Not first, as a single delay gives a simpler story; and again when more is known.
        if [8, 64].contains(&self.proposals) {
            return Some(self.march(watch));
        }
        let Reverse(Attempt {
            team,
            instruction,
            visit,
            order,
            ..
        }) = self.waiting.pop()?;
        let threads = teams.threads() as u32;
        let ranks = match order {
            Order::InTurn | Order::Hasty => Vec::new(),
            Order::Backwards => [threads].into_iter().chain(1..threads).collect(),
            Order::NewestFirst => (0..threads).collect(),
        };
        let delay = |thread| Delay {
            instruction,
            visit,
            thread,
        };
        let bias = Bias {
            steady: false,
            ranks,
            delays: match team {
                None => [delay(None)].into(),
                Some(team) => teams
                    .members(team)
                    .map(|thread| delay(Some(Tid(thread as u32 + 1))))
                    .collect(),
            },
            held_order: match order {
                Order::InTurn | Order::NewestFirst => HeldOrder::Earliest,
                Order::Backwards | Order::Hasty => HeldOrder::Latest,
            },
            hasty: order == Order::Hasty,
            steps: steps_to_bias(self.longest_run),
        };
        Some(Plan::biased(watch.clone(), bias))
    }

    fn observe(&mut self, trace: &Trace, teams: &Teams) {
        self.longest_run = self.longest_run.max(trace.steps.len());
        // For each thread its last promising instruction, and how often it went from one to another.
        let mut last = vec![None; trace.threads];
        let mut ways: HashMap<_, u32> = HashMap::new();
        for step in trace
            .steps
            .iter()
            .filter(|step| step.is_contested && step.entry.kind() != Kind::Resume)
        {
            let (instruction, visit, team) = (
                step.entry.instruction,
                step.entry.visit,
                teams.of(step.thread),
            );
            if self.known.len() >= MAX_REMEMBERED / MAX_TEAMS {
                return;
            }
            // Holding a thread back before it has done anything opens no window.
            let came_from = last[step.thread];
            let is_first = came_from.is_none();
            if step.is_promising() {
                last[step.thread] = Some(instruction);
            }
            // So a late round counts as an early one if it takes a way of its own.
            let round = ways
                .entry((step.thread, came_from, instruction))
                .or_default();
            *round += 1;
            let been_here = self.known.entry((instruction, visit)).or_default();
            let before = core::mem::replace(been_here, *been_here | 1 << team);
            let teams: &[_] = match before.count_ones() {
                _ if before == *been_here => continue,
                0 => &[None],
                1 => &[Some(before.ilog2() as usize), Some(team)],
                _ => &[Some(team)],
            };
            let only_looks = step.entry.kind() == Kind::Access && !step.entry.has(Flags::STORES);
            if before == 0
                && step.is_promising()
                && step.entry.has(Flags::STORES)
                && visit <= ROUNDS_IN_STEP
                && self.stores.len() < MAX_STORES
            {
                self.stores.push(Delay {
                    instruction,
                    visit,
                    thread: None,
                });
            }
            let doubt = (*round - 1).min(3)
                + *round / 8
                + u32::from(only_looks)
                + 2 * u32::from(is_first)
                + 4 * u32::from(!step.is_promising());
            for &team in teams {
                for order in [
                    Order::InTurn,
                    Order::Backwards,
                    Order::NewestFirst,
                    Order::Hasty,
                ] {
                    let long_shot = doubt + 2 * order as u32;
                    self.waiting.push(Reverse(Attempt {
                        long_shot,
                        team,
                        instruction,
                        visit,
                        order,
                    }));
                }
            }
        }
    }
}
