//! Who holds what, and who wants what.

use alloc::vec::Vec;

/// One row of the table. Each vector has one count for each kind of resource.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Process {
    pub holds: Vec<u32>,
    pub wants: Vec<u32>,
}

/// A snapshot of a system. The instances of one kind, held and available, must fit in a `u32`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct State {
    pub available: Vec<u32>,
    pub processes: Vec<Process>,
}

impl Process {
    pub fn holds_anything(&self) -> bool {
        self.holds.iter().any(|&count| count > 0)
    }
}

impl State {
    /// Gives `amounts` to `process`. They must be both available and wanted.
    pub fn grant(&mut self, process: usize, amounts: &[u32]) {
        let process = &mut self.processes[process];
        subtract(&mut self.available, amounts);
        subtract(&mut process.wants, amounts);
        add(&mut process.holds, amounts);
    }

    /// Whether there is just one instance of each kind, as with locks.
    pub fn has_single_instances(&self) -> bool {
        let mut totals = self.available.clone();
        for process in &self.processes {
            add(&mut totals, &process.holds);
        }
        totals.iter().all(|&total| total == 1)
    }
}

/// The blackboard's `a ≤ b`: in every column.
pub fn fits(a: &[u32], b: &[u32]) -> bool {
    a.iter().zip(b).all(|(a, b)| a <= b)
}

/// The blackboard's `to += amounts`.
pub fn add(to: &mut [u32], amounts: &[u32]) {
    to.iter_mut().zip(amounts).for_each(|(to, n)| *to += n);
}

/// The blackboard's `from -= amounts`.
pub fn subtract(from: &mut [u32], amounts: &[u32]) {
    from.iter_mut()
        .zip(amounts)
        .for_each(|(from, n)| *from -= n);
}
