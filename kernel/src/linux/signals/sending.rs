//! Sending a signal: leaving it pending, and bringing a thread that will take it into the kernel.

use super::{Cause, Signal, SignalSet};
use crate::linux::family::ThreadGroup;
use crate::process::{Member, Task, exit_record};
use crate::sched;
use abi::linux::signal;
use abi::records::ExitCause;
use abi::{Error, Result, Tid};
use alloc::sync::Arc;
use core::sync::atomic::Ordering::SeqCst;

impl ThreadGroup {
    /// To the thread `to`, or else to any that has not blocked it. Returns whether it was kept.
    pub fn post(&self, signal: Signal, cause: Cause, to: Option<Tid>) -> Result<bool> {
        let is_ignored = self.signals.action(signal).ignores(signal);
        self.with_threads(|members| {
            let named = to
                .map(|tid| members.get(&tid).ok_or(Error::NoSuchThread))
                .transpose()?;
            // A blocked signal is kept even so: its action may change, or `sigwait` may want it.
            let target = named.or(members.values().next());
            if is_ignored && target.is_some_and(|it| it.linux.signals.blocked() & signal.bit() == 0)
            {
                return Ok(false);
            }
            self.signals.causes.lock().insert(signal, cause);
            // We set the bit and then read the mask, and `set_blocked` does the reverse.
            let pending = named.map_or(&self.signals.pending, |it| &it.linux.signals.pending);
            pending.fetch_or(signal.bit(), SeqCst);
            match named {
                Some(named) => offer(signal.bit(), [named].into_iter()),
                None => offer(signal.bit(), members.values()),
            }
            Ok(true)
        })
    }

    /// A signal that is now ignored is no longer pending either.
    pub(super) fn discard_if_ignored(&self, signal: Signal) {
        if self.signals.action(signal).ignores(signal) {
            self.with_threads(|members| {
                let each = members.values().map(|member| &member.linux.signals.pending);
                for pending in each.chain([&self.signals.pending]) {
                    pending.fetch_and(!signal.bit(), SeqCst);
                }
            });
        }
    }
}

/// Brings one of `threads` that would take the signal into the kernel, if it can be the first whose
/// wait a signal ends.
pub(super) fn offer<'a>(signal: SignalSet, threads: impl Iterator<Item = &'a Arc<Member>>) {
    let is_deaf = |member: &Member| {
        let wait = sched::lock().thread(member.id).wait();
        wait.is_some_and(|wait| !wait.interruptible)
    };
    let mut takers = threads
        .filter(|member| member.linux.signals.would_take(signal))
        .peekable();
    let first = takers.peek().copied();
    if let Some(taker) = takers.find(|member| !is_deaf(member)).or(first) {
        taker.call_attention();
    }
}

impl Task {
    pub fn send(
        &self,
        group: &ThreadGroup,
        signal: Signal,
        cause: Cause,
        to: Option<Tid>,
    ) -> Result {
        let is_kept = if signal.0 == signal::KILL && group.id != self.group().id {
            // It must end even a wait that no handler could interrupt.
            group.end(
                &self.process,
                exit_record(ExitCause::Signal, 128 + signal.0, Tid(0)),
            );
            true
        } else {
            group.post(signal, cause, to)?
        };
        // The explorer knows of `kill` and its kin by their numbers.
        if let (true, Cause::Kernel, Some(control)) = (is_kept, cause, &self.process.control) {
            control.note_disturbance();
        }
        Ok(())
    }

    /// Sends a signal to the calling thread.
    pub fn raise(&self, number: u8) {
        let _it_is_there = self
            .group()
            .post(Signal(number), Cause::Kernel, Some(self.member.tid));
    }
}
