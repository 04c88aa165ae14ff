//! Switching a CPU from one thread to another.
//!
//! The scheduler's lock is held across every switch: the thread that leaves takes it, and the
//! thread that arrives releases it. So nobody can see a thread that is halfway off its CPU.

#![expect(
    unsafe_code,
    reason = "changing stacks is beyond the compiler's understanding"
)]

use super::thread::{Thread, current};
use super::{Kernel, Locked, SCHEDULER, Scheduler, Table, ThreadId, lock};
use crate::arch::context::{self, Context};
use crate::arch::{clock, cpu, interrupts, lock_order, tlb};
use crate::memory::stacks::KernelStack;
use abi::{Cpu, Instant};
use queues::{Place, handshake};

pub(super) struct CpuState {
    /// The stack that the CPU booted on. It halts there when it has no thread.
    idle: Context,
    /// When the running thread was last charged for its time.
    pub charged_at: Instant,
    /// When this CPU's timer will next fire.
    pub alarm: Instant,
    /// A thread that has exited. It cannot free the stack it stands on, so the next one does.
    departed: Option<Thread>,
}

impl CpuState {
    pub const NEW: Self = Self {
        idle: Context::RUNNING,
        charged_at: Instant(0),
        alarm: Instant::FAR,
        departed: None,
    };
}

/// Gives way to the threads of the same priority, if any are ready.
pub fn yield_now() {
    lock().switch(Place::Back);
}

/// Preempts the running thread if another should run here. For the trap dispatcher.
#[inline(never)]
pub fn reschedule() {
    lock().switch(Place::Front);
}

/// Each CPU's life, once it has booted.
pub fn idle() -> ! {
    let mut table = lock();
    table.add_cpu(cpu::id());
    table.set_alarm(Instant(0));
    table.switch(Place::Front);
    drop(table);
    loop {
        interrupts::wait_for_one();
    }
}

impl handshake::Scheduler<Kernel> for Locked {
    fn table(&mut self) -> &mut Table {
        self
    }

    fn switch_away(mut self) -> Self {
        self.switch(Place::Back);
        self
    }
}

impl Locked {
    /// Returns when this thread is chosen again, perhaps on another CPU.
    fn switch(&mut self, place: Place) {
        let cpu = cpu::id();
        let old = self.running(cpu);
        let now = clock::now();
        let place = self.charge(cpu, now, place);
        let new = self.choose_next(cpu, now, place);
        if new == old {
            return;
        }
        let has_ring_3 = old.is_some_and(|old| self.thread(old).data.space.is_some());
        let to = self.prepare(cpu, new);
        let from: *mut Context = self.scheduler().context(cpu, old);
        // SAFETY: `new` was in the ready list, so it is on no CPU. Our context is in the table,
        // which stays locked until `new` is running.
        let switch = || unsafe { context::switch(from, to) };
        if has_ring_3 {
            context::keeping_ring_3_state(switch)
        } else {
            switch()
        }
        self.finish_switch();
    }

    #[inline(always)]
    fn choose_next(&mut self, cpu: Cpu, now: Instant, place: Place) -> Option<ThreadId> {
        lock_order::check_may_switch(self.interrupts_off());
        cpu::local(self.interrupts_off())
            .reschedule_wanted
            .set(false);
        let new = self.choose(cpu, place);
        if let Some(new) = new {
            self.set_alarm(now + self.thread(new).data.turn_left);
        }
        new
    }

    /// Readies the CPU for `new`, or for idling, and returns the context to resume.
    #[inline(always)]
    fn prepare(&mut self, cpu: Cpu, new: Option<ThreadId>) -> Context {
        self.trace_switch(new);
        let off = self.interrupts_off();
        cpu::set_thread(off, new.map_or(u16::MAX, |new| new.0));
        match new.and_then(|new| self.thread(new).data.space.as_ref()) {
            Some(space) => space.enter(off),
            None => {
                tlb::leave(off);
                tlb::flush_if_stale();
            }
        }
        *self.scheduler().context(cpu, new)
    }

    fn finish_switch(&mut self) {
        self.scheduler().cpus[cpu::id().index()].departed = None;
    }
}

impl Scheduler {
    fn context(&mut self, cpu: Cpu, thread: Option<ThreadId>) -> &mut Context {
        match thread {
            Some(thread) => &mut self.table.thread_data(thread).context,
            None => &mut self.cpus[cpu.index()].idle,
        }
    }
}

pub(super) fn first_context(stack: &KernelStack) -> Context {
    // SAFETY: the stack is mapped, and its thread has not run.
    unsafe { Context::new(stack.top(), thread_main) }
}

extern "C" fn thread_main() -> ! {
    // SAFETY: the thread that switched to us holds the lock, and this is the first thing we do.
    let mut table = Locked(unsafe { SCHEDULER.adopt() });
    table.finish_switch();
    let work = table.thread_data(current()).work.take();
    drop(table);

    work.expect("a thread is started with its work")();
    exit()
}

fn exit() -> ! {
    let mut table = lock();
    let (cpu, now) = (cpu::id(), clock::now());
    table.charge(cpu, now, Place::Back);
    let departed = table.remove_thread(current());
    table.trace_exit();
    table.scheduler().cpus[cpu.index()].departed = Some(departed);
    let new = table.choose_next(cpu, now, Place::Back);
    let to = table.prepare(cpu, new);
    let mut never_resumed = Context::RUNNING;
    // SAFETY: as in `switch`. Our stack lives on until the next thread is on its own.
    unsafe { context::switch(&mut never_resumed, to) };
    unreachable!("a thread that has exited was resumed")
}
