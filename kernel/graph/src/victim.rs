//! Recovery: whom to abort or roll back.

/// What is lost by picking a process. Compared field by field, from the top.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost {
    /// First, so that being cheap in every other way cannot make one process the victim for ever.
    pub rollbacks: u32,
    pub priority: u8,
    /// In any unit, as long as it is the same for all.
    pub work_done: u64,
    /// Instances that it would have to get again.
    pub held: u64,
}

/// The one of `deadlocked` that costs least; of equals, the first.
pub fn cheapest_victim(deadlocked: &[usize], cost: impl Fn(usize) -> Cost) -> Option<usize> {
    deadlocked
        .iter()
        .copied()
        .min_by_key(|&process| cost(process))
}
