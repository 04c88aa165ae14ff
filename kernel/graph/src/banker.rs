//! Avoidance: grant a request only if everybody could still finish afterwards.
//!
//! In this file `wants` is a process's *need*: its declared maximum, less what it holds.

use crate::{State, fits};

/// What becomes of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Safe,
    /// It must wait although the instances are there: granting it could end in deadlock.
    Unsafe,
    /// It must wait, because the instances are not there.
    Unavailable,
    /// An error: it asks for more than the process declared.
    BeyondClaim,
}

impl State {
    /// Whether all can finish, even if each first asks for all that it may.
    pub fn is_safe(&self) -> bool {
        self.reduce().stuck.is_empty()
    }

    /// Dijkstra's banker's algorithm. It only answers; [`State::grant`] acts.
    pub fn banker(&self, process: usize, request: &[u32]) -> Answer {
        self.pretend(process, request, State::is_safe)
    }

    /// The cheaper test for one instance of each kind. Each need is a *claim edge* in the
    /// resource-allocation graph, and the state is safe as long as the graph has no cycle.
    pub fn claim_edges(&self, process: usize, request: &[u32]) -> Answer {
        self.pretend(process, request, |after| after.cycle().is_none())
    }

    fn pretend(&self, process: usize, request: &[u32], is_safe: fn(&State) -> bool) -> Answer {
        if !fits(request, &self.processes[process].wants) {
            return Answer::BeyondClaim;
        }
        if !fits(request, &self.available) {
            return Answer::Unavailable;
        }
        let mut after = self.clone();
        after.grant(process, request);
        if is_safe(&after) {
            Answer::Safe
        } else {
            Answer::Unsafe
        }
    }
}
