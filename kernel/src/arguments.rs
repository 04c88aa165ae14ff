//! From registers to typed arguments, and from a typed result back to a register.

#![forbid(unsafe_code)]

use crate::arch::Registers;
use crate::memory::{Claimant, UserPtr, heap};
use crate::process::{Handle, Task};
use abi::lessons::Experiment;
use abi::linux::Policy;
use abi::options::{ConsoleMode, MonitorRule, Protocol, RwPolicy, SemaphoreKind};
use abi::resources::Strategy;
use abi::{Deadline, Error, Pid, Result};
use alloc::vec::Vec;

pub struct Request<'a> {
    pub task: &'a mut Task,
    pub registers: &'a mut Registers,
}

impl Request<'_> {
    /// Calls `function` with as many arguments as it has parameters, each decoded by its type.
    #[inline(always)]
    pub fn to<Parameters>(self, function: impl Function<Parameters>) -> Result<u64> {
        function.call(self.task, self.registers.arguments())
    }
}

pub trait Function<Parameters> {
    fn call(self, task: &mut Task, registers: [u64; 6]) -> Result<u64>;
}

macro_rules! functions {
    ($(($($Type:ident $position:literal),*))*) => {$(
        impl<$($Type: Argument,)* R: Answer, Work> Function<($($Type,)*)> for Work
        where
            Work: FnOnce(&mut Task, $($Type),*) -> Result<R>,
        {
            #[inline]
            fn call(self, task: &mut Task, _registers: [u64; 6]) -> Result<u64> {
                self(task, $($Type::decode(_registers[$position])?),*).map(R::encode)
            }
        }
    )*};
}
functions!(() (A 0) (A 0, B 1) (A 0, B 1, C 2) (A 0, B 1, C 2, D 3) (A 0, B 1, C 2, D 3, E 4) (A 0, B 1, C 2, D 3, E 4, F 5));

pub trait Argument: Sized {
    fn decode(register: u64) -> Result<Self>;
}

pub trait Answer {
    fn encode(self) -> u64;
}

macro_rules! arguments {
    ($($Type:ty: $decode:expr;)*) => {$(
        impl Argument for $Type {
            #[inline]
            fn decode(register: u64) -> Result<Self> {
                let decode: fn(u64) -> Option<Self> = $decode;
                decode(register).ok_or(Error::Invalid)
            }
        }
    )*};
}
arguments! {
    u64: Some;
    usize: |register| Some(register as usize);
    i32: |register| Some(register as i32); // A C `int` leaves garbage in the upper half.
    u32: |register| register.try_into().ok();
    Pid: |register| register.try_into().ok().map(Pid);
    Handle: |register| Some(Handle(register));
    Deadline: |register| Some(Deadline::from_number(register));
    Policy: |register| Policy::from_number(register & 0xffff_ffff);
    Protocol: Protocol::from_number;
    SemaphoreKind: SemaphoreKind::from_number;
    MonitorRule: MonitorRule::from_number;
    RwPolicy: RwPolicy::from_number;
    Strategy: Strategy::from_number;
    Experiment: Experiment::from_number;
    ConsoleMode: ConsoleMode::from_number;
}

impl<T> Argument for UserPtr<T> {
    #[inline]
    fn decode(register: u64) -> Result<Self> {
        Ok(Self::new(register))
    }
}

macro_rules! answers {
    ($($Type:ty: $encode:expr;)*) => {$(
        impl Answer for $Type {
            #[inline]
            fn encode(self) -> u64 {
                let encode: fn(Self) -> u64 = $encode;
                encode(self)
            }
        }
    )*};
}
answers! {
    (): |()| 0;
    bool: u64::from;
    u64: |number| number;
    usize: |count| count as u64;
    Pid: |pid| pid.0.into();
    Handle: |handle| handle.0;
}

/// Copies in `length` bytes, or fails with `ArgumentsTooLong` if that is over `limit`.
pub fn bytes(task: &Task, from: UserPtr<u8>, length: usize, limit: usize) -> Result<Vec<u8>> {
    if length > limit {
        return Err(Error::ArgumentsTooLong);
    }
    let mut bytes = heap::vec_with_room(length, Claimant::System)?;
    bytes.resize(length, 0);
    task.space().read_bytes(from, &mut bytes)?;
    Ok(bytes)
}

/// Copies in a C string, or its first `limit` bytes.
pub fn c_string(task: &Task, from: UserPtr<u8>, limit: usize) -> Result<Vec<u8>> {
    let bytes = (0..limit).map(|offset| task.space().read(from.skip(offset)));
    bytes.take_while(|byte| *byte != Ok(0)).collect()
}
