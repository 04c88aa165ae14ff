//! The choices that our own calls offer.

use crate::Priority;

/// What holding a lock does to its owner's priority.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Protocol {
    /// Nothing.
    None,
    /// The owner runs at least at the priority of every waiter.
    #[default]
    Inherit,
    /// The owner runs at least at this priority, waiters or not.
    Ceiling(Priority),
}

impl Protocol {
    const CEILING: u64 = 0x100;

    pub const fn number(self) -> u64 {
        match self {
            Self::None => 0,
            Self::Inherit => 1,
            Self::Ceiling(priority) => Self::CEILING + priority.0 as u64,
        }
    }

    pub fn from_number(number: u64) -> Option<Self> {
        match number {
            0 => Some(Self::None),
            1 => Some(Self::Inherit),
            _ => {
                let ceiling = Priority(number.checked_sub(Self::CEILING)?.try_into().ok()?);
                (ceiling <= Priority::HIGHEST).then_some(Self::Ceiling(ceiling))
            }
        }
    }
}

crate::numbered! {
    pub enum SemaphoreKind {
        Counting = 0,
        /// Holds one permit at most: a second `up` merges with the first.
        Binary = 1,
    }
}

crate::numbered! {
    /// Who is inside a monitor after a signal.
    pub enum MonitorRule {
        /// The waiter, at once. The signaller gets back in before any newcomer.
        Hoare = 0,
        /// The waiter, at once. Signalling is how the signaller leaves.
        Hansen = 1,
        /// The signaller. The waiter enters like a newcomer, so it must check again.
        Mesa = 2,
    }
}

crate::numbered! {
    /// Who goes next at a reader-writer lock.
    pub enum RwPolicy {
        /// Queue order, with neighbouring readers let in together.
        Fair = 0,
        /// Writers can starve.
        ReadersFirst = 1,
        /// Readers can starve.
        WritersFirst = 2,
    }
}

crate::numbered! {
    /// How a terminal's keys reach a program.
    pub enum ConsoleMode {
        /// Echoed, and a whole edited line at a time.
        Lines = 0,
        /// At once and unechoed.
        Keys = 1,
    }
}

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct SpawnFlags: u64 {
        /// Standard input is at its end from the start, as for a background job.
        const NO_INPUT = 1 << 0;
        /// Standard output and error go nowhere.
        const NO_OUTPUT = 1 << 1;
    }
}
