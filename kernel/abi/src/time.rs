//! Points in time, in nanoseconds since boot.

use core::ops::{Add, Sub};
use core::time::Duration;

/// A reading of the monotonic clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instant(pub u64);

impl Instant {
    /// Centuries away, yet still a time: waiting until then is a long sleep and no deadlock.
    pub const FAR: Self = Self(u64::MAX - 1);
}

impl Add<Duration> for Instant {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        let nanos = u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX);
        Self(self.0.saturating_add(nanos)).min(Self::FAR)
    }
}

impl Sub for Instant {
    type Output = Duration;

    /// Zero if `earlier` is in fact later.
    fn sub(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0))
    }
}

/// When a wait gives up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Deadline {
    At(Instant),
    Never,
}

impl Deadline {
    /// Already past, so the call only tries.
    pub const NOW: Self = Self::At(Instant(0));

    pub const fn from_number(number: u64) -> Self {
        match number {
            u64::MAX => Self::Never,
            nanos => Self::At(Instant(nanos)),
        }
    }

    pub const fn number(self) -> u64 {
        match self {
            Self::At(Instant(nanos)) => nanos,
            Self::Never => u64::MAX,
        }
    }
}
