//! Cycles in the resource-allocation graph.
//!
//! No cycle means no deadlock. A cycle means deadlock only if its resources have one instance
//! each: otherwise a holder outside the cycle may still give one back.

use alloc::{vec, vec::Vec};

use crate::State;

/// `process` wants `resource`, of which the next process in the cycle holds an instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edge {
    pub process: usize,
    pub resource: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Unseen,
    OnPath,
    LeadsNowhere,
}

impl State {
    /// Some cycle, if there is one. A depth-first search that keeps its path on the heap,
    /// because a kernel stack is small.
    pub fn cycle(&self) -> Option<Vec<Edge>> {
        let mut marks = vec![Mark::Unseen; self.processes.len()];
        let mut path: Vec<Edge> = Vec::new();
        while let Some(mut process) = marks.iter().position(|&mark| mark == Mark::Unseen) {
            loop {
                marks[process] = Mark::OnPath;
                let onward = self
                    .waits_for(process)
                    .find(|&(_, holder)| marks[holder] != Mark::LeadsNowhere);
                let Some((resource, holder)) = onward else {
                    marks[process] = Mark::LeadsNowhere;
                    let Some(back) = path.pop() else { break };
                    process = back.process;
                    continue;
                };
                path.push(Edge { process, resource });
                if marks[holder] == Mark::OnPath {
                    let start = path.iter().position(|edge| edge.process == holder)?;
                    return Some(path.split_off(start));
                }
                process = holder;
            }
        }
        None
    }

    /// Each resource that `process` wants, with each other holder of it.
    fn waits_for(&self, process: usize) -> impl Iterator<Item = (usize, usize)> {
        (0..self.available.len())
            .filter(move |&resource| self.processes[process].wants[resource] > 0)
            .flat_map(move |resource| {
                (0..self.processes.len())
                    .filter(move |&holder| holder != process)
                    .filter(move |&holder| self.processes[holder].holds[resource] > 0)
                    .map(move |holder| (resource, holder))
            })
    }
}
