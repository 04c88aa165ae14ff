//! One way to run a lesson, and what to expect of it.

use core::fmt;

/// What a wrong algorithm fails to provide.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Property {
    MutualExclusion,
    Progress,
    BoundedWaiting,
    Deadlock,
    Starvation,
    Invariant,
    Deadline,
}

/// The word that follows `verdict: violated`.
impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::MutualExclusion => "mutual-exclusion",
            Self::Progress => "progress",
            Self::BoundedWaiting => "bounded-waiting",
            Self::Deadlock => "deadlock",
            Self::Starvation => "starvation",
            Self::Invariant => "invariant",
            Self::Deadline => "deadline",
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Variant {
    pub name: &'static str,
    pub summary: &'static str,
    /// `None` for a correct algorithm.
    pub violates: Option<Property>,
    /// (2): its flaw shows only while two CPUs really run at once, which a host may not grant.
    pub needs_two_cpus: bool,
    /// (K): it runs as kernel threads.
    pub in_kernel: bool,
}

impl Variant {
    pub(crate) const fn right(name: &'static str, summary: &'static str) -> Self {
        Self {
            name,
            summary,
            violates: None,
            needs_two_cpus: false,
            in_kernel: false,
        }
    }

    pub(crate) const fn wrong(
        name: &'static str,
        violates: Property,
        summary: &'static str,
    ) -> Self {
        Self {
            violates: Some(violates),
            ..Self::right(name, summary)
        }
    }

    pub(crate) const fn two_cpus(self) -> Self {
        Self {
            needs_two_cpus: true,
            ..self
        }
    }

    pub(crate) const fn kernel(self) -> Self {
        Self {
            in_kernel: true,
            ..self
        }
    }

    /// The violation to expect on a machine with this many CPUs.
    pub fn violates_on(&self, cpus: usize) -> Option<Property> {
        self.violates.filter(|_| cpus > 1 || !self.needs_two_cpus)
    }

    /// Whether `explore` must find it: a flaw in ring 3 that is not about time, fairness or the
    /// memory model.
    pub fn fails_by_interleaving(&self) -> bool {
        use Property::{Deadlock, Invariant, MutualExclusion, Progress};
        matches!(
            self.violates,
            Some(MutualExclusion | Progress | Deadlock | Invariant)
        ) && !self.needs_two_cpus
            && !self.in_kernel
    }
}
