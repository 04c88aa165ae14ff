//! Lets a thread that is preempted or asleep cut back in, just after another has touched what it
//! is about to touch.
//!
//! That preempts the other thread in turn, so the next run can go one switch deeper. Each switch
//! follows from a conflict, and threads that have no part in it add no schedules. So a bug that
//! needs three or four switches is found among a hundred threads.

use super::teams::Teams;
use super::{MAX_REMEMBERED, Strategy, steps_to_bias};
use crate::trace::Trace;
use abi::control::{Bias, Delay, Kind, Plan, Switch, Watch};
use alloc::collections::BinaryHeap;
use alloc::vec;
use alloc::vec::Vec;
use core::cmp::Reverse;
use director::mix;
use hashbrown::{HashMap, HashSet};

/// We follow up the first so many times in a run that a thread is preempted, sleeps or yields.
const MOST_STOPS: usize = 6;
/// After this many forced switches, a run is too tangled to build on.
const MOST_SWITCHES: usize = 24;
/// How many of the stopped thread's contested steps count as what it is about to do.
const LOOK_AHEAD: usize = 4;
/// We cut into this many rounds of a loop, and into its last.
const FIRST_ROUNDS: usize = 4;

enum Attempt {
    /// A first preemption that `hold_back` leaves out or puts off: of one member of a team, or of
    /// a thread that has done nothing yet.
    Hold(Delay),
    Follow(Vec<Switch>),
}

#[derive(Default)]
pub struct CutIn {
    /// Digests of the attempts' preemptions, which name teams and not threads.
    known: HashSet<u64>,
    /// Digests of the stops whose rivals have been sought.
    looked_at: HashSet<u64>,
    attempts: Vec<Attempt>,
    /// Indices of attempts, each behind how long a shot it is.
    waiting: BinaryHeap<Reverse<(usize, usize)>>,
    longest_run: usize,
}

impl CutIn {
    fn digest(before: u64, trace: &Trace, teams: &Teams, step: usize) -> u64 {
        let step = &trace.steps[step];
        let team = teams.of(step.thread) as u64;
        [team, step.entry.instruction, step.entry.visit.into()]
            .into_iter()
            .fold(before, mix)
    }

    fn is_full(&self) -> bool {
        self.known.len() >= MAX_REMEMBERED / MOST_SWITCHES
    }

    fn add(&mut self, digest: u64, long_shot: usize, attempt: impl FnOnce() -> Attempt) {
        if !self.is_full() && self.known.insert(digest) {
            self.waiting.push(Reverse((long_shot, self.attempts.len())));
            self.attempts.push(attempt());
        }
    }

    fn add_first_preemptions(&mut self, trace: &Trace, teams: &Teams) {
        let mut rounds: HashMap<_, usize> = HashMap::new();
        let mut has_begun = vec![false; trace.threads];
        for (index, step) in trace.steps.iter().enumerate() {
            if !step.is_promising() || step.entry.kind() == Kind::Resume {
                continue;
            }
            let round = rounds
                .entry((step.thread, step.entry.instruction))
                .or_default();
            *round += 1;
            let is_alone = teams.members(teams.of(step.thread)).count() == 1;
            let is_first = !core::mem::replace(&mut has_begun[step.thread], true);
            if *round <= FIRST_ROUNDS && (!is_alone || is_first) {
                self.add(Self::digest(0, trace, teams, index), 1 + *round, || {
                    Attempt::Hold(step.delay())
                });
            }
        }
    }

    /// The steps before `end` after which the thread that was stopped at `stop` might cut in, each
    /// with how long a shot that is.
    fn rivals(trace: &Trace, teams: &Teams, stop: usize, end: usize) -> Vec<(usize, usize)> {
        let mut its_steps = trace
            .steps_of(trace.steps[stop - 1].thread, stop)
            .peekable();
        let comes_back = its_steps.peek().copied().unwrap_or(stop);
        let intends: Vec<_> = its_steps
            .filter(|&step| trace.steps[step].is_contested)
            .take(LOOK_AHEAD)
            .collect();

        // A late round of a loop is a place of its own if it comes from another line.
        let mut places: HashMap<_, Vec<_>> = HashMap::new();
        let mut came_from = vec![0; trace.threads];
        for index in stop..comes_back.min(end) - 1 {
            let step = &trace.steps[index];
            if !step.is_contested {
                continue;
            }
            if let Some(ahead) = intends.iter().position(|&it| trace.clash(index, it)) {
                let team = teams.of(step.thread);
                let place = (team, came_from[step.thread], step.entry.instruction);
                places.entry(place).or_default().push((index, ahead));
            }
            if step.runs_own_code() {
                came_from[step.thread] = step.entry.instruction;
            }
        }

        let mut rivals = Vec::new();
        let has_loop = places.values().any(|rounds| rounds.len() > FIRST_ROUNDS);
        for rounds in places.values() {
            let stands_out = has_loop && rounds.len() == 1;
            let chosen = rounds.iter().take(FIRST_ROUNDS).chain(rounds.last());
            rivals.extend(chosen.enumerate().map(|(round, &(index, ahead))| {
                let is_in_library = !trace.steps[index].runs_own_code();
                (
                    index,
                    round + ahead + 2 * usize::from(is_in_library && !stands_out),
                )
            }));
        }
        rivals.sort_unstable();
        rivals
    }

    /// `stop` is a step that another thread took in place of one that could have gone on.
    fn add_cuts(&mut self, trace: &Trace, teams: &Teams, departures: &[usize], stop: usize) {
        let (before, after) = departures.split_at(departures.partition_point(|&at| at <= stop));
        let next_preemption = after.iter().find(|&&at| trace.steps[at - 1].could_go_on());
        let end = next_preemption.or(departures.get(MOST_SWITCHES));
        let so_far = before
            .iter()
            .chain([&stop])
            .fold(1, |digest, &at| Self::digest(digest, trace, teams, at - 1));
        // Most runs stop where others have, and a second look at one of the same length is wasted.
        let outline = mix(so_far, trace.steps.len() as u64);
        if self.looked_at.len() >= MAX_REMEMBERED || !self.looked_at.insert(outline) {
            return;
        }
        for (rival, doubt) in Self::rivals(trace, teams, stop, end.copied().unwrap_or(usize::MAX)) {
            let digest = Self::digest(so_far, trace, teams, rival);
            self.add(digest, before.len() + doubt, || {
                let kept = departures.iter().take_while(|&&at| at <= rival);
                let kept = kept.map(|&at| trace.switch(at, trace.steps[at].thread));
                let cut = trace.switch(rival + 1, trace.steps[stop - 1].thread);
                Attempt::Follow(kept.chain([cut]).collect())
            });
        }
    }
}

impl Strategy for CutIn {
    fn propose(&mut self, watch: &Watch, _: &Teams) -> Option<Plan> {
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

    fn observe(&mut self, trace: &Trace, teams: &Teams) {
        if self.is_full() {
            return;
        }
        self.longest_run = self.longest_run.max(trace.steps.len());
        let departures: Vec<_> = trace.departures().take(MOST_SWITCHES + 1).collect();
        if departures.is_empty() {
            self.add_first_preemptions(trace, teams);
        }
        let is_stop = |&step: &usize| {
            let [last, next] = [&trace.steps[step - 1], &trace.steps[step]];
            last.thread != next.thread && last.could_go_on()
        };
        let end = departures.get(MOST_SWITCHES).copied();
        let stops = (1..end.unwrap_or(trace.steps.len())).filter(is_stop);
        for stop in stops.take(MOST_STOPS) {
            self.add_cuts(trace, teams, &departures, stop);
        }
    }
}
