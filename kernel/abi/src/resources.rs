//! Counted resources: several kinds, each with a number of instances that are all alike.

use crate::{Tid, numbered, record};

/// Kinds of resource in one set.
pub const MAX_KINDS: usize = 8;
/// Threads that one set knows at a time. The algorithms run under a spinlock, so this is small.
pub const MAX_CLIENTS: usize = 32;

/// So many instances of each kind.
pub type Amounts = [u32; MAX_KINDS];

numbered! {
    /// What a set of resources does about deadlock.
    pub enum Strategy {
        /// Avoids it: threads declare their claims, and an unsafe request waits.
        Banker = 0,
        /// The same by looking for a cycle, for one instance of each kind.
        ClaimEdges = 1,
        /// Lets it happen, and names the deadlocked threads when asked.
        Detect = 2,
        /// Aborts every deadlocked thread.
        AbortAll = 3,
        /// Aborts the cheapest, and again until the deadlock is gone.
        AbortOne = 4,
        /// Takes back what the cheapest holds, and has it start over.
        Preempt = 5,
    }
}

impl Strategy {
    pub const fn avoids(self) -> bool {
        matches!(self, Self::Banker | Self::ClaimEdges)
    }
}

record! {
    /// One thread's row in the table.
    pub struct ClientRecord {
        pub tid: Tid,
        pub holds: Amounts,
        /// The most that it may hold at once.
        pub claim: Amounts,
        /// All zeros unless it is waiting.
        pub request: Amounts,
        pub rollbacks: u32,
        pub is_deadlocked: u32,
    }
}
