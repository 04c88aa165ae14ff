//! Looks for a schedule that makes a program fail.
//!
//! The kernel runs a program once under a [`Plan`] and returns a log. Everything else happens
//! here, behind the [`Subject`] trait, so the host's tests drive the very code that ships.
//!
//! - `touch` and [`trace`]: which steps of a log depend on which.
//! - `strategy`: six ways to pick the next plan.
//! - `campaign`: shares the work among them, and knows what they have covered.
//! - `explorer`: the search as a whole, from the first run to the [`Findings`].
//! - `shrink` and `regroup`: take the needless switches out of a failing schedule.
//! - [`token`]: a schedule as one word.
//! - [`story`], [`chart`] and [`summary`]: the result, in the author's terms.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

mod campaign;
pub mod chart;
mod explorer;
mod regroup;
mod shrink;
pub mod story;
pub mod strategy;
pub mod summary;
pub mod token;
mod touch;
pub mod trace;

pub use campaign::Coverage;
pub use explorer::{Budget, Counterexample, Findings, Tally, explore};

use abi::control::{Entry, Flags, MAX_STEPS, Plan, Rules, StackPage, Switch, Watch};
use alloc::vec::Vec;
use core::time::Duration;
use inspect::Role;

/// A program that can be run again and again.
pub trait Subject {
    type Error;

    fn run(&mut self, plan: &Plan, time_limit: Duration) -> Result<Run, Self::Error>;

    fn role(&mut self, step: &Entry) -> Role;

    /// Real time, from any fixed moment.
    fn clock(&self) -> Duration;

    /// Called after every schedule of the search.
    fn show_progress(&mut self, _tally: &Tally) {}
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Failure {
    /// It chose to exit with this status.
    Status(u8),
    /// A fault or a fatal signal gave it this status.
    Crash(u8),
    Deadlock,
    Livelock,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    Passed,
    Failed(Failure),
    OutOfSteps,
    OutOfTime,
}

pub struct Run {
    pub log: Vec<Entry>,
    pub outcome: Outcome,
}

impl Run {
    pub fn steps(&self) -> impl Iterator<Item = &Entry> {
        self.log.iter().filter(|entry| entry.is_step())
    }

    /// Whether the program came to an end of its own.
    pub fn is_whole(&self) -> bool {
        matches!(self.outcome, Outcome::Passed | Outcome::Failed(_))
    }

    pub fn skips_rounds(&self) -> bool {
        self.steps().any(|step| step.has(Flags::SKIPS))
    }

    /// The switches that alone give this run again, whatever its plan was.
    pub fn departures(&self) -> Vec<Switch> {
        let mut taken: Vec<u32> = Vec::new();
        let mut switches = Vec::new();
        let mut last = (abi::Tid::MAIN, 0);
        for step in self.steps() {
            if step.has(Flags::DEPARTS) {
                let (from, after) = last;
                let to = step.thread;
                switches.push(Switch { from, after, to });
            }
            let index = step.thread.0 as usize;
            taken.resize(taken.len().max(index + 1), 0);
            taken[index] += 1;
            last = (step.thread, taken[index]);
        }
        switches
    }
}

/// All that it takes to get one run again.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schedule {
    pub rules: Rules,
    pub shared_stacks: Vec<StackPage>,
    /// As in [`Watch::rounds`].
    pub rounds: u32,
    pub switches: Vec<Switch>,
}

impl Schedule {
    pub fn plan(&self) -> Plan {
        let watch = Watch {
            shared_stacks: self.shared_stacks.clone(),
            rounds: self.rounds,
            step_limit: MAX_STEPS,
        };
        Plan {
            rules: self.rules,
            ..Plan::new(watch, self.switches.clone())
        }
    }
}
