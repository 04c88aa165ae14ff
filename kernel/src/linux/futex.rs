//! Linux's `futex`: one call number for many operations.

use super::clocks::{self, Clock};
use super::signals::{Interrupted, restartable};
use super::{first_release, missing};
use crate::memory::UserPtr;
use crate::process::Task;
use crate::sched::Wait;
use crate::sync::{Futexes, Word};
use abi::linux::futex::*;
use abi::{Deadline, Error, Result};

/// `fourth` is a time-out's address, or for requeueing a count.
#[inline(always)]
pub fn call(
    task: &mut Task,
    word: UserPtr<u32>,
    operation: i32,
    value: i32,
    fourth: u64,
    other: UserPtr<u32>,
    last: i32,
) -> Result<usize> {
    let flags = u64::from(operation as u32);
    let operation = flags & !(PRIVATE | CLOCK_REALTIME);
    let clock = if flags & CLOCK_REALTIME != 0 {
        Clock::Calendar
    } else {
        Clock::Monotonic
    };
    let timeout = UserPtr::new(fourth).given();
    let until = |task: &Task, clock| {
        timeout.map_or(Ok(Deadline::Never), |at| {
            clocks::deadline_at(task, clock, at)
        })
    };
    let mask = if matches!(operation, WAIT_BITSET | WAKE_BITSET) {
        last as u32
    } else {
        Futexes::ANY
    };
    let (word, is_private) = (word.aligned()?, flags & PRIVATE != 0);
    if mask == 0 {
        return Err(Error::Invalid);
    }
    match operation {
        WAIT => {
            let span = timeout
                .map(|span| clocks::duration(task, span))
                .transpose()?;
            let deadline = span.map_or(Deadline::Never, |span| clocks::deadline_after(task, span));
            wait(task, (word, is_private), value as u32, mask, deadline)
        }
        WAIT_BITSET => wait(
            task,
            (word, is_private),
            value as u32,
            mask,
            until(task, clock)?,
        ),
        // As on Linux, a count of 0 wakes one.
        WAKE | WAKE_BITSET => Ok(task.process.futexes.wake(
            locate(task, (word, is_private)),
            value.max(1) as usize,
            mask,
        )),
        REQUEUE | CMP_REQUEUE => {
            let count = |count: i32| usize::try_from(count).or(Err(Error::Invalid));
            let expected = (operation == CMP_REQUEUE).then_some(last as u32);
            task.process.futexes.requeue(
                (locate(task, (word, is_private)), expected),
                locate(task, (other, is_private)),
                count(value)?,
                count(fourth as i32)?,
            )
        }
        LOCK_PI => lock(task, (word, is_private), until(task, Clock::Calendar)?),
        LOCK_PI2 => lock(task, (word, is_private), until(task, clock)?),
        TRYLOCK_PI => lock(task, (word, is_private), Deadline::NOW).map_err(|error| {
            if error == Error::TimedOut {
                Error::TryAgain
            } else {
                error
            }
        }),
        UNLOCK_PI => task
            .process
            .inheriting_futexes
            .unlock(locate(task, (word, is_private)), task.member.tid)
            .map(|()| 0),
        _ => missing::option(task, "futex", operation as i32, Error::NoSuchCall),
    }
}

/// An address, and whether the caller has said that no other process uses it.
type Claim = (UserPtr<u32>, bool);

#[inline(always)]
fn locate(task: &Task, (at, is_private): Claim) -> Word<'_> {
    match is_private {
        true => Word::private(task.space(), at),
        false => Word::shared(task.space(), at),
    }
}

fn wait(
    task: &mut Task,
    word: Claim,
    expected: u32,
    mask: u32,
    deadline: Deadline,
) -> Result<usize> {
    let wait = |task: &Task| {
        task.process
            .futexes
            .wait(locate(task, word), expected, mask, deadline)
            .map(|()| 0)
    };
    match deadline {
        Deadline::Never => restartable(task, wait),
        Deadline::At(_) => wait(task),
    }
}

/// A signal's handler runs in the middle of the wait, and then the wait begins again.
fn lock(task: &mut Task, word: Claim, deadline: Deadline) -> Result<usize> {
    let find_thread = |tid| task.process.with_member(tid, |member| member.id).ok();
    let wait = Wait {
        interruptible: !first_release::applies(task),
        ..Wait::new(None, deadline)
    };
    let outcome = task.process.inheriting_futexes.lock(
        locate(task, word),
        task.member.tid,
        wait,
        find_thread,
    );
    if outcome == Err(Error::Interrupted) {
        task.linux.interrupted = Some(Interrupted::Unnoticed);
    }
    outcome.map(|()| 0)
}
