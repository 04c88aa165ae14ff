//! The experiments that run as kernel threads, because they turn interrupts off.

use crate::{numbered, record};

/// The longest that [`Experiment::Latency`] keeps a timer waiting.
pub const MAX_SECTION_MICROS: u64 = 8000;

numbered! {
    pub enum Experiment {
        InterruptsOffOnOneCpu = 0,
        InterruptsOffOnAllCpus = 1,
        Latency = 2,
        UniprocessorLock = 3,
        GuardedLock = 4,
        EnableBeforeQueue = 5,
        EnableBeforeSleep = 6,
    }
}

record! {
    /// What was seen in one trial. Ring 3 draws the conclusions.
    pub struct Findings {
        pub threads: u64,
        /// The CPUs that they ran on, one bit each.
        pub cpus: u64,
        /// How often a thread entered the critical section.
        pub entries: u64,
        /// How often it found another there.
        pub overlaps: u64,
        /// How often a thread went to sleep for the lock.
        pub sleeps: u64,
        /// Threads that were still asleep when nobody was left to wake them, one bit each.
        pub stuck: u64,
        /// Not 0 if the lock was marked busy at the end.
        pub is_busy: u64,
        /// How long after its time a sleeping thread ran. 0 if the trial missed its moment.
        pub late_nanos: u64,
    }
}
