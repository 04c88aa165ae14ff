//! Names for processes, threads, priorities and CPUs.

use core::fmt;
use core::ops::{BitAnd, BitOr, Sub};

/// A process. The kernel's own threads belong to 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub struct Pid(pub u32);

/// A thread within its process. The main thread is 1, and the rest count up from there, so
/// the same run of a program always has the same thread numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub struct Tid(pub u32);

/// Higher runs first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub struct Priority(pub u8);

/// CPUs are numbered from 0 without gaps, whatever their hardware ids.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub struct Cpu(pub u8);

macro_rules! plain_numbers {
    ($($name:ident),*) => {$(
        // SAFETY: a transparent wrapper of an integer.
        unsafe impl bytemuck::Zeroable for $name {}
        // SAFETY: a transparent wrapper of an integer.
        unsafe impl bytemuck::Pod for $name {}

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    )*};
}
plain_numbers!(Pid, Tid, Priority, Cpu);

impl Pid {
    pub const KERNEL: Self = Self(0);
    /// In a system call: the calling process.
    pub const CALLER: Self = Self(u32::MAX - 1);
    /// In a system call: every process, or whichever child ends first.
    pub const ANY: Self = Self(u32::MAX);
}

impl Tid {
    pub const MAIN: Self = Self(1);
}

impl Priority {
    /// Where every program starts.
    pub const NORMAL: Self = Self(0);
    /// The highest that a program can ask for.
    pub const HIGHEST: Self = Self(99);
    /// Above every program: for the console and the shell, so that they always answer.
    pub const SYSTEM: Self = Self(100);
}

impl Cpu {
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// One bit for each CPU.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CpuSet(pub u64);

impl CpuSet {
    pub const EMPTY: Self = Self(0);
    pub const ALL: Self = Self(u64::MAX);

    pub const fn only(cpu: Cpu) -> Self {
        Self(1 << cpu.0)
    }

    pub const fn contains(self, cpu: Cpu) -> bool {
        self.0 & (1 << cpu.0) != 0
    }

    pub fn insert(&mut self, cpu: Cpu) {
        self.0 |= 1 << cpu.0;
    }

    pub fn remove(&mut self, cpu: Cpu) {
        self.0 &= !(1 << cpu.0);
    }

    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub const fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn iter(mut self) -> impl Iterator<Item = Cpu> {
        core::iter::from_fn(move || {
            let lowest = (!self.is_empty()).then(|| Cpu(self.0.trailing_zeros() as u8))?;
            self.remove(lowest);
            Some(lowest)
        })
    }
}

impl BitAnd for CpuSet {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl BitOr for CpuSet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl Sub for CpuSet {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

/// The CPUs' numbers, with spaces between.
impl fmt::Display for CpuSet {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (position, cpu) in self.iter().enumerate() {
            write!(f, "{}{cpu}", if position == 0 { "" } else { " " })?;
        }
        Ok(())
    }
}
