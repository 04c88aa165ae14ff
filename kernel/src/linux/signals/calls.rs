//! Linux's signal calls. A program can signal only its own processes.

use super::frame::{AlternateStack, Info};
use super::{Action, Cause, Signal, SignalSet, UNSTOPPABLE};
use crate::arguments::{Argument, Request};
use crate::linux::family::{ThreadGroup, ids::Whom};
use crate::linux::{clocks, first_release, missing};
use crate::memory::UserPtr;
use crate::process::Task;
use crate::sched::{self, Wait, Waker, time};
use abi::linux::Timespec;
use abi::{Deadline, Error, Result, Tid};
use core::sync::atomic::Ordering::SeqCst;

impl Argument for Signal {
    fn decode(register: u64) -> Result<Self> {
        Self::new(register as i32)
    }
}

pub fn action(
    task: &mut Task,
    signal: Signal,
    new: UserPtr<Action>,
    old: UserPtr<Action>,
) -> Result {
    let before = task.group().signals.action(signal);
    if let Some(new) = new.given() {
        task.group()
            .signals
            .set_action(signal, task.space().read(new)?)?;
        task.group().discard_if_ignored(signal);
    }
    task.space().write_if_given(old, before)
}

pub fn mask(task: &mut Task, how: i32, new: UserPtr<SignalSet>, old: UserPtr<SignalSet>) -> Result {
    let before = task.member.linux.signals.blocked();
    if let Some(new) = new.given() {
        let set = task.space().read(new)?;
        let [block, unblock, replace] = [before | set, before & !set, set];
        task.set_blocked(
            *[block, unblock, replace]
                .get(how as usize)
                .ok_or(Error::Invalid)?,
        );
    }
    task.space().write_if_given(old, before)
}

pub fn pending(task: &mut Task, to: UserPtr<SignalSet>) -> Result {
    task.space().write(
        to,
        task.pending_signals() & task.member.linux.signals.blocked(),
    )
}

#[inline(never)]
pub fn handler_returned(Request { task, registers }: Request) -> Result<u64> {
    task.return_from_signal(registers);
    Ok(registers.rax)
}

/// Only its own threads can signal a program, so this wait can be part of a deadlock.
fn await_signal(deadline: Deadline) -> Result {
    time::sleep(
        sched::lock,
        Wait {
            interruptible: true,
            waker: Waker::Peer,
            ..Wait::new(None, deadline)
        },
        (),
    )
}

pub fn pause(_: &mut Task) -> Result {
    await_signal(Deadline::Never)
}

pub fn suspend(task: &mut Task, mask: UserPtr<SignalSet>) -> Result {
    let mask = task.space().read(mask)?;
    task.linux.mask_before_wait = Some(task.member.linux.signals.blocked());
    task.set_blocked(mask);
    await_signal(Deadline::Never)
}

pub fn wait(
    task: &mut Task,
    wanted: UserPtr<SignalSet>,
    info: UserPtr<Info>,
    timeout: UserPtr<Timespec>,
) -> Result<u64> {
    let wanted = task.space().read(wanted)? & !UNSTOPPABLE;
    let span = timeout
        .given()
        .map(|span| clocks::duration(task, span))
        .transpose()?;
    let deadline = span.map_or(Deadline::Never, |span| clocks::deadline_after(task, span));
    // We say so and then look, and a sender does the reverse.
    task.member.linux.signals.awaited.store(wanted, SeqCst);
    if task.pending_signals() & wanted != 0 {
        task.member.call_attention();
    }
    let outcome = await_signal(deadline);
    task.member.linux.signals.awaited.store(0, SeqCst);
    let signal = task.take_signal(wanted);
    task.pass_on_signals();
    let otherwise = if outcome == Err(Error::TimedOut) {
        Error::TryAgain
    } else {
        Error::Interrupted
    };
    let signal = signal.ok_or(otherwise)?;
    task.space()
        .write_if_given(info, Info::new(signal, task.group().signals.cause(signal)))?;
    Ok(signal.number().into())
}

#[inline(never)]
pub fn alternate_stack(Request { task, registers }: Request) -> Result<u64> {
    const IN_USE: u64 = 1;
    const NONE: u64 = 2;
    const SMALLEST: u64 = 2048;
    let [new, old, ..] = registers.arguments().map(UserPtr::<AlternateStack>::new);
    let before = task.linux.alternate_stack;
    let flags = if before.bytes == 0 {
        NONE
    } else {
        before.holds(registers.rsp).into()
    };
    if let Some(new) = new.given() {
        let new = task.space().read(new)?;
        task.linux.alternate_stack = match (flags, new.flags & 0xffff_ffff) {
            (IN_USE, _) => return Err(Error::NotOwner),
            (_, NONE) => AlternateStack::default(),
            (_, 0) if new.bytes < SMALLEST => return Err(Error::OutOfMemory),
            (_, 0) => AlternateStack { flags: 0, ..new },
            _ => return Err(Error::Invalid),
        };
    }
    task.space()
        .write_if_given(old, AlternateStack { flags, ..before })
        .map(|()| 0)
}

/// Signal 0 only asks whether the target is there.
fn send(task: &Task, group: &ThreadGroup, number: i32, to: Option<Tid>) -> Result {
    if number == 0 {
        return Ok(());
    } else if number == abi::linux::signal::STOP.into() && group.id != task.group().id {
        missing::remark(
            task,
            "no process is ever stopped here, so SIGSTOP does nothing".into(),
        )?;
    }
    let cause = Cause::Sent {
        by: task.group().id,
        is_to_thread: to.is_some() || first_release::applies(task),
    };
    task.send(group, Signal::new(number)?, cause, to)
}

pub fn send_to_process(task: &mut Task, whom: i32, signal: i32) -> Result {
    let mut groups = Whom::new(task, whom).running(task)?;
    // The caller comes last, as it may not live to see the others.
    groups.sort_by_key(|group| group.id == task.group().id);
    groups
        .iter()
        .try_for_each(|group| send(task, group, signal, None))
}

pub fn send_to_thread(task: &mut Task, thread: i32, signal: i32) -> Result {
    send_to_thread_of(task, 0, thread, signal)
}

pub fn send_to_thread_of(task: &mut Task, process: i32, thread: i32, signal: i32) -> Result {
    let tid = (thread > 0)
        .then_some(Tid(thread as u32))
        .ok_or(Error::Invalid)?;
    let group = task
        .process
        .with_member(tid, |member| member.linux.group.clone())?;
    match [0, group.id.0].contains(&(process as u32)) {
        true => send(task, &group, signal, Some(tid)),
        false => Err(Error::NoSuchThread),
    }
}
