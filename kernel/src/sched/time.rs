//! Sleeps, time-outs and time slices.
//!
//! There is no steady tick. Each CPU's timer is set for the next thing that it must do, and is
//! only ever moved earlier: an alarm that turns out to be needless costs less than moving it.

use super::{Locked, ThreadId, Wait, current, lock};
use crate::arch::{apic, clock, cpu, watchdog};
use abi::linux::Policy;
use abi::{Cpu, Deadline, Error, Instant, Result};
use core::time::Duration;
use queues::{Place, handshake};

pub use crate::arch::clock::now;

/// How long a thread runs before the next of the same priority gets its turn.
pub const TURN: Duration = Duration::from_millis(4);
/// Even an idle CPU wakes this often, which shows the watchdog that it is alive.
const HEARTBEAT: Duration = Duration::from_secs(1);
const BETWEEN_CHECKS: Duration = Duration::from_millis(10);

/// Sleeps until `deadline`. Fails with `Interrupted` if the thread is signalled or killed first.
pub fn sleep_until(deadline: Deadline) -> Result {
    match sleep(
        lock,
        Wait {
            interruptible: true,
            ..Wait::new(None, deadline)
        },
        (),
    ) {
        Err(Error::TimedOut) => Ok(()),
        other => other,
    }
}

/// Every sleep in the kernel comes through here. `condition` is a guard to drop once it is safe.
#[inline]
pub fn sleep<Guard>(lock: impl FnOnce() -> Locked, wait: Wait, condition: Guard) -> Result {
    if matches!(wait.deadline, Deadline::At(deadline) if deadline <= now()) {
        return Err(Error::TimedOut);
    }
    let lock_and_set_alarm = || {
        let mut table = lock();
        if let Deadline::At(deadline) = wait.deadline {
            table.set_alarm(deadline);
        }
        table
    };
    handshake::sleep(lock_and_set_alarm, current(), wait, condition)
}

/// From now on the timers check the scheduler's invariants, and that every CPU is alive.
pub fn start_checking() {
    watchdog::enable();
    lock().scheduler().next_check = Instant(0);
}

/// The timer's interrupt handler.
pub fn tick() {
    let now = clock::now();
    watchdog::tick(now);
    let mut table = lock();
    if now >= table.scheduler().next_check {
        table.check();
        table.scheduler().next_check = clock::now() + BETWEEN_CHECKS;
    }
    table.expire(now);
    table.scheduler().cpus[cpu::id().index()].alarm = Instant::FAR;

    let mut next = table.next_deadline().min(Deadline::At(now + HEARTBEAT));
    if let Some(running) = table.running(cpu::id()) {
        let turn_ends = table.scheduler().cpus[cpu::id().index()].charged_at
            + table.thread(running).data.turn_left;
        cpu::local(table.interrupts_off())
            .reschedule_wanted
            .update(|wanted| wanted || turn_ends <= now);
        next = next.min(Deadline::At(if turn_ends <= now {
            now + TURN
        } else {
            turn_ends
        }));
    }
    table.set_alarm(Instant(next.number()));
}

impl Locked {
    /// Makes sure that this CPU's timer fires by `instant`.
    #[inline(always)]
    pub(super) fn set_alarm(&mut self, instant: Instant) {
        let alarm = &mut self.scheduler().cpus[cpu::id().index()].alarm;
        if instant < *alarm {
            *alarm = instant;
            apic::set_timer(instant - clock::now());
        }
    }

    /// Charges the thread on `cpu` for its time. It was to go to `place` among its equals, but
    /// goes to the back if its turn is used up.
    #[inline(always)]
    pub(super) fn charge(&mut self, cpu: Cpu, now: Instant, place: Place) -> Place {
        let used =
            now - core::mem::replace(&mut self.scheduler().cpus[cpu.index()].charged_at, now);
        let Some(running) = self.running(cpu) else {
            return place;
        };
        let thread = self.thread_data(running);
        thread.cpu_time += used;
        if place == Place::Front && used < thread.turn_left {
            thread.turn_left -= used;
            return place;
        }
        thread.turn_left = TURN;
        if thread.policy == Policy::Fifo {
            place
        } else {
            Place::Back
        }
    }

    pub fn cpu_time(&mut self, id: ThreadId) -> Duration {
        let (cpu, charged) = (self.thread(id).cpu(), self.thread(id).data.cpu_time);
        match self.running(cpu) == Some(id) {
            true => charged + (clock::now() - self.scheduler().cpus[cpu.index()].charged_at),
            false => charged,
        }
    }
}
