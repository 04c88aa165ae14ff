//! Graph reduction: let whoever can finish do so, take back what it held, and go round again.

use alloc::vec::Vec;

use crate::{State, add, fits};

/// One process finishing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    pub process: usize,
    /// What is available once it has given back all that it held.
    pub work: Vec<u32>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reduction {
    /// An order in which processes can finish.
    pub steps: Vec<Step>,
    /// Those that cannot finish in any order.
    pub stuck: Vec<usize>,
}

impl State {
    /// Finishing only ever adds to `work`, so no choice here can be a wrong one.
    pub fn reduce(&self) -> Reduction {
        let mut work = self.available.clone();
        let mut steps = Vec::new();
        let mut stuck: Vec<usize> = (0..self.processes.len()).collect();
        loop {
            let finished_before = steps.len();
            stuck.retain(|&process| {
                let row = &self.processes[process];
                let can_finish = fits(&row.wants, &work);
                if can_finish {
                    add(&mut work, &row.holds);
                    let work = work.clone();
                    steps.push(Step { process, work });
                }
                !can_finish
            });
            if steps.len() == finished_before {
                return Reduction { steps, stuck };
            }
        }
    }

    /// Detection, where `wants` is what each process is waiting for now. One that is stuck but
    /// holds nothing suffers from the deadlock without being part of it, and is left out.
    pub fn deadlocked(&self) -> Vec<usize> {
        let mut stuck = self.reduce().stuck;
        stuck.retain(|&process| self.processes[process].holds_anything());
        stuck
    }
}
