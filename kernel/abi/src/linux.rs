//! Linux's constants and structures, where both the kernel and the runtime need them.

use core::time::Duration;

crate::record! {
    pub struct Timespec {
        pub seconds: i64,
        pub nanos: i64,
    }
}

impl Timespec {
    /// `None` if a field is out of range.
    pub fn duration(self) -> Option<Duration> {
        let nanos = u32::try_from(self.nanos)
            .ok()
            .filter(|&nanos| nanos < 1_000_000_000)?;
        Some(Duration::new(self.seconds.try_into().ok()?, nanos))
    }
}

impl From<Duration> for Timespec {
    fn from(duration: Duration) -> Self {
        let seconds = duration.as_secs().try_into().unwrap_or(i64::MAX);
        Self {
            seconds,
            nanos: duration.subsec_nanos().into(),
        }
    }
}

pub mod clock {
    pub const REALTIME: i32 = 0;
    pub const MONOTONIC: i32 = 1;
    pub const PROCESS_CPU_TIME: i32 = 2;
    pub const THREAD_CPU_TIME: i32 = 3;
    pub const MONOTONIC_RAW: i32 = 4;
    pub const REALTIME_COARSE: i32 = 5;
    pub const MONOTONIC_COARSE: i32 = 6;
    pub const BOOTTIME: i32 = 7;
    pub const ABSOLUTE: u64 = 1;
}

pub mod futex {
    pub const WAIT: u64 = 0;
    pub const WAKE: u64 = 1;
    pub const REQUEUE: u64 = 3;
    pub const CMP_REQUEUE: u64 = 4;
    pub const LOCK_PI: u64 = 6;
    pub const UNLOCK_PI: u64 = 7;
    pub const TRYLOCK_PI: u64 = 8;
    pub const WAIT_BITSET: u64 = 9;
    pub const WAKE_BITSET: u64 = 10;
    pub const LOCK_PI2: u64 = 13;
    pub const PRIVATE: u64 = 128;
    pub const CLOCK_REALTIME: u64 = 256;

    /// The parts of an inheriting or robust futex's word.
    pub const WAITERS: u32 = 1 << 31;
    pub const OWNER_DIED: u32 = 1 << 30;
    pub const OWNER: u32 = OWNER_DIED - 1;
}

pub mod signal {
    pub const INT: u8 = 2;
    pub const ILL: u8 = 4;
    pub const TRAP: u8 = 5;
    pub const ABRT: u8 = 6;
    pub const BUS: u8 = 7;
    pub const FPE: u8 = 8;
    pub const KILL: u8 = 9;
    pub const SEGV: u8 = 11;
    pub const STOP: u8 = 19;
}

crate::numbered! {
    pub enum Policy {
        /// Priority 0, taking turns.
        Other = 0,
        /// Runs until it blocks, yields or is outranked.
        Fifo = 1,
        /// Takes turns with its equals.
        RoundRobin = 2,
    }
}

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Protection: u64 {
        const READ = 1;
        const WRITE = 2;
        const EXECUTE = 4;
    }

    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct MapFlags: u64 {
        const SHARED = 0x1;
        const PRIVATE = 0x2;
        const FIXED = 0x10;
        const ANONYMOUS = 0x20;
        const FIXED_NOREPLACE = 0x10_0000;
    }

    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct CloneFlags: u64 {
        const VM = 0x100;
        const SIGHAND = 0x800;
        const THREAD = 0x1_0000;
        const SETTLS = 0x8_0000;
        const PARENT_SETTID = 0x10_0000;
        const CHILD_CLEARTID = 0x20_0000;
        const CHILD_SETTID = 0x100_0000;
    }
}

pub const ARCH_SET_FS: u64 = 0x1002;
pub const ARCH_GET_FS: u64 = 0x1003;
pub const PR_SET_NAME: u64 = 15;
pub const PR_GET_NAME: u64 = 16;
pub const TCGETS: u64 = 0x5401;
pub const TCGETS2: u64 = 0x802c_542a;
pub const TIOCGWINSZ: u64 = 0x5413;
