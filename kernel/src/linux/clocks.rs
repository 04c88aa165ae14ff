//! Clocks and sleeps.

use super::scheduling::thread_meant;
use crate::arguments::Argument;
use crate::control::Control;
use crate::devices::calendar;
use crate::memory::UserPtr;
use crate::process::Task;
use crate::sched::time;
use abi::linux::{Timespec, clock};
use abi::{Deadline, Error, Instant, Result};
use core::time::Duration;

pub use time::sleep_until;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Clock {
    /// Since boot.
    Monotonic,
    /// Since 1970. It is never set, so it differs from the first by a constant.
    Calendar,
    ProcessCpuTime,
    /// 0 stands for the caller.
    ThreadCpuTime(i32),
}

impl Argument for Clock {
    fn decode(register: u64) -> Result<Self> {
        const OF_A_THREAD: i32 = 4;
        Ok(match register as i32 {
            clock::MONOTONIC | clock::MONOTONIC_RAW | clock::MONOTONIC_COARSE | clock::BOOTTIME => {
                Self::Monotonic
            }
            clock::REALTIME | clock::REALTIME_COARSE => Self::Calendar,
            clock::PROCESS_CPU_TIME => Self::ProcessCpuTime,
            clock::THREAD_CPU_TIME => Self::ThreadCpuTime(0),
            // What `pthread_getcpuclockid` and `clock_getcpuclockid` make.
            id @ ..0 if id & OF_A_THREAD != 0 => Self::ThreadCpuTime(!(id >> 3)),
            ..0 => Self::ProcessCpuTime,
            _ => return Err(Error::Invalid),
        })
    }
}

impl Clock {
    pub fn read(self, task: &Task) -> Result<Duration> {
        match self {
            Self::Monotonic | Self::Calendar => Ok(self.at_boot(task)? + (now(task) - Instant(0))),
            _ if task.process.control.is_some() => Ok(now(task) - Control::DAWN),
            Self::ProcessCpuTime => Ok(task.process.cpu_time()),
            Self::ThreadCpuTime(thread) => task
                .process
                .with_thread(thread_meant(task, thread)?, |table, id| table.cpu_time(id)),
        }
    }

    /// Fails for the clocks that one cannot sleep by.
    fn at_boot(self, task: &Task) -> Result<Duration> {
        match self {
            Self::Monotonic => Ok(Duration::ZERO),
            Self::Calendar if task.process.control.is_some() => Ok(Duration::ZERO),
            Self::Calendar => Ok(calendar::booted()),
            _ => Err(Error::Invalid),
        }
    }
}

/// The time as `task` sees it.
pub fn now(task: &Task) -> Instant {
    task.process
        .control
        .as_ref()
        .map_or_else(time::now, |control| control.read_clock())
}

pub fn duration(task: &Task, from: UserPtr<Timespec>) -> Result<Duration> {
    task.space().read(from)?.duration().ok_or(Error::Invalid)
}

pub fn deadline_after(task: &Task, duration: Duration) -> Deadline {
    Deadline::At(now(task) + duration)
}

pub fn deadline_at(task: &Task, clock: Clock, reading: UserPtr<Timespec>) -> Result<Deadline> {
    let instant = Instant(0) + duration(task, reading)?.saturating_sub(clock.at_boot(task)?);
    // The real clock may not have come to it yet, but a virtual one is long past it.
    let is_before_dawn = task.process.control.is_some() && instant < Control::DAWN;
    Ok(if is_before_dawn {
        Deadline::NOW
    } else {
        Deadline::At(instant)
    })
}

pub fn get(task: &mut Task, clock: Clock, to: UserPtr<Timespec>) -> Result {
    task.space().write(to, clock.read(task)?.into())
}

pub fn resolution(task: &mut Task, _: Clock, to: UserPtr<Timespec>) -> Result {
    task.space()
        .write_if_given(to, Duration::from_nanos(1).into())
}

fn in_microseconds(duration: Duration) -> [u64; 2] {
    [duration.as_secs(), duration.subsec_micros().into()]
}

pub fn time_of_day(task: &mut Task, to: UserPtr<[u64; 2]>, zone: UserPtr<u64>) -> Result {
    task.space()
        .write_if_given(to, in_microseconds(Clock::Calendar.read(task)?))?;
    task.space().write_if_given(zone, 0)
}

pub fn seconds(task: &mut Task, to: UserPtr<u64>) -> Result<u64> {
    let seconds = Clock::Calendar.read(task)?.as_secs();
    task.space().write_if_given(to, seconds).map(|()| seconds)
}

/// All of the CPU time counts as ring 3's, and the other counts are 0.
pub fn usage(task: &mut Task, whose: i32, to: UserPtr<[[u64; 2]; 9]>) -> Result {
    let mut usage = [[0; 2]; 9];
    usage[0] = in_microseconds(match whose {
        -1 => Duration::ZERO,
        0 => Clock::ProcessCpuTime.read(task)?,
        1 => Clock::ThreadCpuTime(0).read(task)?,
        _ => return Err(Error::Invalid),
    });
    task.space().write(to, usage)
}

/// `times`, in hundredths of a second.
pub fn ticks(task: &mut Task, to: UserPtr<[u64; 4]>) -> Result<u64> {
    let ticks = |clock: Clock| Ok::<_, Error>(clock.read(task)?.as_millis() as u64 / 10);
    (task.space()).write_if_given(to, [ticks(Clock::ProcessCpuTime)?, 0, 0, 0])?;
    ticks(Clock::Monotonic)
}

pub fn sleep(task: &mut Task, span: UserPtr<Timespec>, left: UserPtr<Timespec>) -> Result {
    let end = now(task) + duration(task, span)?;
    sleep_until(Deadline::At(end)).or_else(|interrupted| {
        task.space()
            .write_if_given(left, (end - now(task)).into())?;
        Err(interrupted)
    })
}

pub fn sleep_by(
    task: &mut Task,
    clock: Clock,
    flags: u64,
    time: UserPtr<Timespec>,
    left: UserPtr<Timespec>,
) -> Result {
    clock.at_boot(task)?;
    match flags & clock::ABSOLUTE {
        0 => sleep(task, time, left),
        _ => sleep_until(deadline_at(task, clock, time)?),
    }
}
