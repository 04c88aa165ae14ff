//! Waiting for any of several files.
//!
//! A thread can be in only one wait queue. So it sleeps in one of its own, a [`Watcher`], and asks
//! each pipe to wake it there.

use super::Events;
use super::console::Console;
use super::descriptors::Descriptor;
use crate::arch::{Rank, SpinLock};
use crate::devices::input;
use crate::linux::clocks;
use crate::linux::signals::SignalSet;
use crate::memory::{Claimant, UserPtr, heap};
use crate::process::Task;
use crate::sched::{QueueId, WaitQueue};
use abi::limits::MAX_DESCRIPTORS;
use abi::linux::Timespec;
use abi::records::LockKind;
use abi::{Deadline, Error, Result};
use alloc::sync::{Arc, Weak};
use alloc::vec::Vec;
use core::time::Duration;

/// The console wakes only its own queue, so one who waits for pipes too looks at it this often.
const CONSOLE_INTERVAL: Duration = Duration::from_millis(10);

pub struct Watcher {
    /// A change that comes between its look and its sleep is remembered here.
    is_stirred: SpinLock<bool>,
    queue: WaitQueue,
}

impl Watcher {
    fn new(kind: LockKind) -> Result<Arc<Self>> {
        Ok(Arc::new(Self {
            is_stirred: SpinLock::new(Rank::Primitive, false),
            queue: WaitQueue::new(kind)?,
        }))
    }

    fn sleep(&self, deadline: Deadline) -> Result {
        let is_stirred = self.is_stirred.lock();
        match *is_stirred {
            true => Ok(()),
            false => self.queue.sleep(is_stirred, deadline),
        }
    }
}

/// Those who watch one pipe, each with whether it does so as a reader.
pub struct Watchers(SpinLock<Vec<(Weak<Watcher>, bool)>>);

impl Default for Watchers {
    fn default() -> Self {
        Self(SpinLock::new(Rank::Primitive, Vec::new()))
    }
}

impl Watchers {
    pub fn add(&self, watcher: &Arc<Watcher>, reads: bool) -> Result {
        heap::check_room(Claimant::Program)?;
        let mut all = self.0.lock();
        all.retain(|(watcher, _)| watcher.strong_count() > 0);
        all.push((Arc::downgrade(watcher), reads));
        Ok(())
    }

    pub fn stir(&self) {
        let all = core::mem::take(&mut *self.0.lock());
        for watcher in all.iter().filter_map(|(watcher, _)| watcher.upgrade()) {
            *watcher.is_stirred.lock() = true;
            watcher.queue.wake_one();
        }
    }

    pub fn has(&self, queue: QueueId, as_reader: bool) -> bool {
        self.0.lock().iter().any(|(watcher, reads)| {
            *reads == as_reader && watcher.upgrade().is_some_and(|it| it.queue.id() == queue)
        })
    }
}

pub struct Interest {
    pub descriptor: Descriptor,
    pub wanted: Events,
    pub found: Events,
}

#[derive(Default)]
struct Survey {
    is_any_ready: bool,
    has_pipes: bool,
    wants_input: bool,
}

fn survey(task: &Task, all: &mut [Interest], watcher: Option<&Arc<Watcher>>) -> Result<Survey> {
    let mut survey = Survey::default();
    for interest in all.iter_mut().filter(|it| it.descriptor.0 >= 0) {
        interest.found = match interest.descriptor.open(task) {
            Ok(open) => {
                if let Some(watchers) = open.node.watchers() {
                    survey.has_pipes = true;
                    watcher.map_or(Ok(()), |watcher| {
                        watchers.add(watcher, open.flags().reads())
                    })?;
                }
                survey.wants_input |= open.node_as() == Some(&Console::Input)
                    && interest.wanted.contains(Events::READABLE);
                open.node.readiness(task) & interest.wanted
            }
            Err(_) => Events::NOT_OPEN,
        };
        survey.is_any_ready |= !interest.found.is_empty();
    }
    Ok(survey)
}

/// Sleeps until something has been found, or `span` has passed.
pub fn wait_for_any(task: &Task, all: &mut [Interest], span: Option<Duration>) -> Result {
    let deadline = span.map_or(Deadline::Never, |span| clocks::deadline_after(task, span));
    loop {
        let seen = survey(task, all, None)?;
        let outcome = match (seen.has_pipes, seen.wants_input) {
            _ if seen.is_any_ready => return Ok(()),
            (false, false) => return clocks::sleep_until(deadline),
            (false, true) => input::wait(deadline),
            (true, _) if span == Some(Duration::ZERO) => return Ok(()),
            (true, false) => watch(task, all, LockKind::Poll, deadline),
            (true, true) => {
                let look_again = clocks::deadline_after(task, CONSOLE_INTERVAL);
                match watch(task, all, LockKind::Input, deadline.min(look_again)) {
                    Err(Error::TimedOut) if look_again < deadline => Ok(()),
                    outcome => outcome,
                }
            }
        };
        match outcome {
            Err(Error::TimedOut) => return survey(task, all, None).map(drop),
            outcome => outcome?,
        }
    }
}

fn watch(task: &Task, all: &mut [Interest], kind: LockKind, deadline: Deadline) -> Result {
    let watcher = Watcher::new(kind)?;
    match survey(task, all, Some(&watcher))?.is_any_ready {
        true => Ok(()),
        false => watcher.sleep(deadline),
    }
}

/// Runs `wait` under another signal mask, if one is given. A handler that ends it runs under it too.
pub fn masked<R>(
    task: &mut Task,
    (mask, bytes): (UserPtr<SignalSet>, usize),
    wait: impl FnOnce(&Task) -> Result<R>,
) -> Result<R> {
    let Some(mask) = mask.given() else {
        return wait(task);
    };
    if bytes != size_of::<SignalSet>() {
        return Err(Error::Invalid);
    }
    let before = task.member.linux.signals.blocked();
    task.set_blocked(task.space().read(mask)?);
    let outcome = wait(task);
    match outcome {
        Err(Error::Interrupted) => task.linux.mask_before_wait = Some(before),
        _ => task.set_blocked(before),
    }
    outcome
}

/// Runs `wait` for the time at `limit`, if that is given, and puts what is left of it back.
pub fn timed<T: bytemuck::Pod, R>(
    task: &Task,
    limit: UserPtr<T>,
    decode: fn(T) -> Option<Duration>,
    encode: fn(Duration) -> T,
    wait: impl FnOnce(Option<Duration>) -> Result<R>,
) -> Result<R> {
    let Some(limit) = limit.given() else {
        return wait(None);
    };
    let span = decode(task.space().read(limit)?).ok_or(Error::Invalid)?;
    let end = clocks::now(task) + span;
    let outcome = wait(Some(span));
    let _may_be_read_only = task.space().write(limit, encode(end - clocks::now(task)));
    outcome
}

abi::record! {
    /// A `struct pollfd`.
    pub struct Entry {
        pub descriptor: i32,
        pub wanted: u16,
        pub found: u16,
    }
}

/// `POLLRDNORM` and `POLLWRNORM` are the same as `POLLIN` and `POLLOUT`, this many bits up.
const SYNONYMS: u16 = 6;

fn poll_for(
    task: &Task,
    list: UserPtr<Entry>,
    count: usize,
    span: Option<Duration>,
) -> Result<usize> {
    if count > MAX_DESCRIPTORS {
        return Err(Error::Invalid);
    }
    let usual = (Events::READABLE | Events::WRITABLE).bits();
    let mut all = heap::vec_with_room(count, Claimant::System)?;
    for index in 0..count {
        let entry = task.space().read(list.skip(index))?;
        let wanted = entry.wanted | entry.wanted >> SYNONYMS | !usual;
        all.push(Interest {
            descriptor: Descriptor(entry.descriptor),
            wanted: Events::from_bits_truncate(wanted),
            found: Events::empty(),
        });
    }
    wait_for_any(task, &mut all, span)?;
    for (index, interest) in all.iter().enumerate() {
        let (mut entry, found) = (task.space().read(list.skip(index))?, interest.found.bits());
        entry.found = (found | (found & usual) << SYNONYMS) & entry.wanted | found & !usual;
        task.space().write(list.skip(index), entry)?;
    }
    Ok(all.iter().filter(|it| !it.found.is_empty()).count())
}

pub fn poll(task: &mut Task, list: UserPtr<Entry>, count: usize, millis: i32) -> Result<usize> {
    let span = millis.try_into().ok().map(Duration::from_millis);
    poll_for(task, list, count, span)
}

/// `ppoll`.
pub fn poll_masked(
    task: &mut Task,
    list: UserPtr<Entry>,
    count: usize,
    limit: UserPtr<Timespec>,
    mask: UserPtr<SignalSet>,
    mask_bytes: usize,
) -> Result<usize> {
    masked(task, (mask, mask_bytes), |task| {
        timed(task, limit, Timespec::duration, Timespec::from, |span| {
            poll_for(task, list, count, span)
        })
    })
}
