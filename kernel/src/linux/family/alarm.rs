//! `alarm` and `setitimer`: a signal after some time.
//!
//! While a process has an alarm set, it has one more thread, which never leaves the kernel and only
//! waits for that time. So the search for deadlocks knows that a signal is still to come, and
//! `explore` can choose when it does, with no more said.

use super::birth::like_caller;
use crate::arch::fpu::Fpu;
use crate::arch::{Rank, Registers, SpinLock};
use crate::linux::signals::{Cause, Mailbox, Signal, SignalSet};
use crate::linux::{clocks, missing, threads};
use crate::memory::UserPtr;
use crate::process::{Life, Task};
use crate::sched::{Wait, WaitQueue};
use abi::records::LockKind;
use abi::{Deadline, Error, Instant, Result};
use alloc::sync::Arc;
use core::time::Duration;

/// Or the signals would come faster than a handler can run.
const SHORTEST_INTERVAL: Duration = Duration::from_micros(200);

pub struct Alarm(SpinLock<State>);

#[derive(Default)]
struct State {
    due: Option<Instant>,
    interval: Duration,
    /// Where its thread waits, if it has one.
    queue: Option<Arc<WaitQueue>>,
}

impl Default for Alarm {
    fn default() -> Self {
        Self(SpinLock::new(Rank::Primitive, State::default()))
    }
}

/// The interval and then the time left, each in seconds and microseconds.
type Setting = [[i64; 2]; 2];

impl State {
    fn setting(&self, now: Instant) -> [Duration; 2] {
        let left = self
            .due
            .map(|due| (due - now).max(Duration::from_micros(1)));
        [self.interval, left.unwrap_or_default()]
    }
}

/// Returns what it was.
fn set(task: &Task, [interval, after]: [Duration; 2]) -> Result<[Duration; 2]> {
    let (now, alarm) = (clocks::now(task), &task.group().alarm.0);
    let mut state = alarm.lock();
    let old = state.setting(now);
    (state.due, state.interval) = ((!after.is_zero()).then(|| now + after), interval);
    if let Some(queue) = &state.queue {
        queue.wake_all();
    } else if state.due.is_some() {
        state.queue = Some(Arc::new(WaitQueue::new(LockKind::Futex)?));
        drop(state);
        start_thread(task).inspect_err(|_| *alarm.lock() = State::default())?;
    }
    Ok(old)
}

fn start_thread(task: &Task) -> Result {
    let life = Life {
        registers: Registers::default(),
        fpu: Fpu::initial(),
        thread_pointer: x86_64::VirtAddr::zero(),
        space: task.space.clone(),
    };
    let group = &task.member.linux.group;
    let tid = task.process.new_tid();
    let mut birth = like_caller(task, tid, group, life);
    birth.errand = Some(keep_time);
    birth.parameters.priority = abi::Priority::HIGHEST;
    (birth.linux.signals, birth.linux.is_alarm) = (Mailbox::new(SignalSet::MAX), true);
    Task::start(&task.process, birth, |member| group.admit(member))
        .inspect_err(|_| task.process.give_back(tid))?;
    if let Some(control) = &task.process.control {
        control.has_started(task, 0, 0);
    }
    Ok(())
}

fn keep_time(task: &Task) {
    let _or_ending = threads::rename(task, task.member.tid, b"alarm");
    while !task.must_stop() {
        let mut state = task.group().alarm.0.lock();
        let (Some(due), Some(queue)) = (state.due, state.queue.clone()) else {
            state.queue = None;
            return;
        };
        let wait = Wait {
            interruptible: false,
            ..queue.wait(Deadline::At(due))
        };
        if queue.sleep_as(state, wait) != Err(Error::TimedOut) {
            continue;
        }
        let now = clocks::now(task);
        let mut state = task.group().alarm.0.lock();
        if state.due == Some(due) {
            let next = (due + state.interval).max(now + SHORTEST_INTERVAL);
            state.due = (!state.interval.is_zero()).then_some(next);
            drop(state);
            let _it_is_there = task.send(task.group(), Signal::ALARM, Cause::Kernel, None);
        }
    }
}

pub fn in_seconds(task: &mut Task, seconds: i32) -> Result<u64> {
    let [_, left] = set(
        task,
        [Duration::ZERO, Duration::from_secs((seconds as u32).into())],
    )?;
    let rounded = left.saturating_add(Duration::from_millis(500)).as_secs();
    Ok(rounded.max((!left.is_zero()).into()))
}

fn check_real_time(task: &Task, timer: i32) -> Result {
    match timer {
        0 => Ok(()),
        1 | 2 => missing::thing(task, format_args!("timer on CPU time"), Error::Invalid),
        _ => Err(Error::Invalid),
    }
}

fn encode(setting: [Duration; 2]) -> Setting {
    setting.map(|it| [it.as_secs() as i64, it.subsec_micros().into()])
}

pub fn get_timer(task: &mut Task, timer: i32, to: UserPtr<Setting>) -> Result {
    check_real_time(task, timer)?;
    let now = clocks::now(task);
    let setting = task.group().alarm.0.lock().setting(now);
    task.space().write(to, encode(setting))
}

pub fn set_timer(
    task: &mut Task,
    timer: i32,
    new: UserPtr<Setting>,
    old: UserPtr<Setting>,
) -> Result {
    check_real_time(task, timer)?;
    let new = new
        .given()
        .map_or(Ok(Setting::default()), |new| task.space().read(new))?;
    let decode = |[seconds, micros]: [i64; 2]| match (seconds, micros) {
        (0.., 0..1_000_000) => Ok(Duration::new(seconds as u64, micros as u32 * 1000)),
        _ => Err(Error::Invalid),
    };
    let before = set(task, [decode(new[0])?, decode(new[1])?])?;
    task.space().write_if_given(old, encode(before))
}
