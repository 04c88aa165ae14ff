//! Lets a preempted thread cut back in, just after another has touched what it is about to touch.
//!
//! That preempts the other thread in turn, so the next run can go one switch deeper. Each switch
//! follows from a conflict, and threads that have no part in it add no schedules. So a bug that
//! needs three or four switches is found among a hundred threads.

use super::teams::Teams;
use super::{MAX_REMEMBERED, Strategy, steps_to_bias};
use crate::trace::Trace;
use abi::control::{Bias, Delay, Kind, Plan, Switch, Watch};
use alloc::collections::BinaryHeap;
use alloc::vec::Vec;
use core::cmp::Reverse;
use director::mix;
use hashbrown::{HashMap, HashSet};

const MOST_PREEMPTIONS: usize = 6;
/// A run with more forced switches than this is too tangled to build on.
const MOST_SWITCHES: usize = 24;
/// How many of the preempted thread's contested steps count as what it is about to do.
const LOOK_AHEAD: usize = 4;
/// We cut into this many rounds of a loop, and into its last.
const FIRST_ROUNDS: usize = 4;

enum Attempt {
    /// The first preemption, of one thread whose team is otherwise only held back as a whole.
    Hold(Delay),
    Follow(Vec<Switch>),
}

#[derive(Default)]
pub struct CutIn {
    teams: Teams,
    /// Digests of the attempts' preemptions, which name teams and not threads.
    known: HashSet<u64>,
    attempts: Vec<Attempt>,
    /// Indices of attempts, each behind how long a shot it is.
    waiting: BinaryHeap<Reverse<(usize, usize)>>,
    longest_run: usize,
}

impl CutIn {
    fn digest(&self, before: u64, trace: &Trace, step: usize) -> u64 {
        let step = &trace.steps[step];
        let team = self.teams.of(step.thread) as u64;
        [team, step.entry.instruction, step.entry.visit.into()]
            .into_iter()
            .fold(before, mix)
    }

    fn add(&mut self, digest: u64, long_shot: usize, attempt: impl FnOnce() -> Attempt) {
        if self.known.len() < MAX_REMEMBERED / MOST_SWITCHES && self.known.insert(digest) {
            self.waiting.push(Reverse((long_shot, self.attempts.len())));
            self.attempts.push(attempt());
        }
    }

    fn add_first_preemptions(&mut self, trace: &Trace) {
        let mut rounds: HashMap<_, usize> = HashMap::new();
        for (index, step) in trace.steps.iter().enumerate() {
            if !step.is_promising() || step.entry.kind() == Kind::Resume {
                continue;
            }
            let round = rounds
                .entry((step.thread, step.entry.instruction))
                .or_default();
            *round += 1;
            let is_alone = self.teams.members(self.teams.of(step.thread)).count() == 1;
            if *round <= FIRST_ROUNDS && !is_alone {
                self.add(self.digest(0, trace, index), 1 + *round, || {
                    Attempt::Hold(step.delay())
                });
            }
        }
    }

    /// `preemptions` are the steps that other threads took in a preempted one's place.
    fn add_cuts(&mut self, trace: &Trace, preemptions: &[usize]) -> Option<()> {
        let stopped_at = *preemptions.last()?;
        let stopped = trace.steps[stopped_at - 1].thread;
        let mut its_steps = trace.steps_of(stopped, stopped_at).peekable();
        let comes_back = *its_steps.peek()?;
        let plans: Vec<_> = its_steps
            .filter(|&step| trace.steps[step].is_contested)
            .take(LOOK_AHEAD)
            .collect();

        let mut rivals: HashMap<_, Vec<_>> = HashMap::new();
        for index in stopped_at..comes_back - 1 {
            let step = &trace.steps[index];
            let clashes = |&planned: &usize| trace.clash(index, planned);
            if let Some(ahead) = plans.iter().position(clashes) {
                let place = (self.teams.of(step.thread), step.entry.instruction);
                rivals.entry(place).or_default().push((index, ahead));
            }
        }
        let mut cuts = Vec::new();
        for rounds in rivals.values() {
            let chosen = rounds.iter().take(FIRST_ROUNDS).chain(rounds.last());
            cuts.extend(chosen.enumerate().map(|(round, &(index, ahead))| {
                let is_in_library = !trace.steps[index].runs_own_code();
                (index, round + ahead + 2 * usize::from(is_in_library))
            }));
        }
        cuts.sort_unstable();

        let so_far = preemptions
            .iter()
            .fold(1, |digest, &at| self.digest(digest, trace, at - 1));
        for (rival, doubt) in cuts {
            let digest = self.digest(so_far, trace, rival);
            self.add(digest, preemptions.len() + doubt, || {
                let cut = trace.switch(rival + 1, stopped);
                let before = trace.departures().take_while(|&step| step <= rival);
                let before = before.map(|step| trace.switch(step, trace.steps[step].thread));
                Attempt::Follow(before.chain([cut]).collect())
            });
        }
        Some(())
    }
}

impl Strategy for CutIn {
    fn propose(&mut self, watch: &Watch) -> Option<Plan> {
        let Reverse((_, index)) = self.waiting.pop()?;
        Some(match &self.attempts[index] {
            Attempt::Follow(switches) => Plan::new(watch.clone(), switches.clone()),
            Attempt::Hold(delay) => {
                let bias = Bias {
                    delays: [*delay].into(),
                    steps: steps_to_bias(self.longest_run),
                    ..Bias::default()
                };
                Plan::biased(watch.clone(), bias)
            }
        })
    }

    fn observe(&mut self, trace: &Trace) {
        self.teams.observe(trace);
        self.longest_run = self.longest_run.max(trace.steps.len());
        let departures: Vec<_> = trace.departures().take(MOST_SWITCHES + 1).collect();
        let preempts = |&step: &usize| trace.steps[step - 1].could_go_on();
        let preemptions: Vec<_> = departures.iter().copied().filter(preempts).collect();
        if departures.is_empty() {
            self.add_first_preemptions(trace);
        } else if departures.len() <= MOST_SWITCHES && preemptions.len() < MOST_PREEMPTIONS {
            self.add_cuts(trace, &preemptions);
        }
    }
}
