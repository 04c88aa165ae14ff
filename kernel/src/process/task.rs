//! A thread of a process, from its first instruction in ring 3 to its exit.

use super::Process;
use super::extensions::{self, PerThread, Private};
use crate::arch::fpu::Fpu;
use crate::arch::{Registers, cpu, entry};
use crate::memory::{AddressSpace, UserPtr};
use crate::sched::{self, Cancel, Identity, NewThread, Parameters, ThreadId};
use crate::sync::{Futexes, Word};
use abi::limits::MAX_THREADS_PER_PROCESS;
use abi::linux::{Policy, futex};
use abi::records::Name;
use abi::{Error, Result, Tid};
use alloc::boxed::Box;
use alloc::sync::Arc;
use core::sync::atomic::{
    AtomicBool, AtomicU64,
    Ordering::{Relaxed, SeqCst},
};
use x86_64::VirtAddr;

/// What the rest of its process may know of a thread.
pub struct Member {
    pub id: ThreadId,
    pub tid: Tid,
    /// It has something to see to, such as a signal, before it goes back to ring 3.
    attention: AtomicBool,
    /// It is to exit, though the process goes on.
    is_killed: AtomicBool,
    /// The word to clear and wake when it exits: that is how a join works.
    pub exit_futex: AtomicU64,
    pub linux: PerThread,
}

/// What a thread keeps to itself, on its kernel stack.
pub struct Task {
    pub process: Arc<Process>,
    pub member: Arc<Member>,
    pub space: Arc<AddressSpace>,
    pub linux: Private,
    /// How many system calls it has made.
    pub calls: u64,
    /// Set when it asks to exit.
    pub exit_status: Option<u8>,
    /// Set when it is to begin again, in another program.
    pub next_life: Option<Box<Life>>,
}

/// How a thread enters ring 3.
pub struct Life {
    pub registers: Registers,
    pub fpu: Fpu,
    pub thread_pointer: VirtAddr,
    pub space: Arc<AddressSpace>,
}

/// How a new thread starts out.
pub struct Birth {
    /// From [`Process::new_tid`].
    pub tid: Tid,
    pub life: Life,
    /// Work in the kernel, in place of that life.
    pub errand: Option<fn(&Task)>,
    pub parameters: Parameters,
    pub policy: Policy,
    pub linux: PerThread,
    pub exit_futex: UserPtr<u32>,
}

impl Member {
    /// Ends its wait if that is interruptible, and brings it into the kernel if it is in ring 3.
    pub fn call_attention(&self) {
        // Under one lock, so that the thread never sees one of these without the other.
        let mut table = sched::lock();
        self.attention.store(true, SeqCst);
        table.disturb(self.id, Cancel::Signal);
    }

    /// Has it exit, wherever it is.
    pub fn kill(&self) {
        let mut table = sched::lock();
        self.is_killed.store(true, SeqCst);
        table.disturb(self.id, Cancel::Kill);
    }

    pub fn clear_attention(&self) {
        let mut table = sched::lock();
        self.attention.store(false, SeqCst);
        table.clear_signal(self.id);
    }
}

impl Task {
    /// Adds a thread to `process`. `announce` is shown it before it can run.
    pub fn start(
        process: &Arc<Process>,
        mut birth: Birth,
        announce: impl FnOnce(&Arc<Member>),
    ) -> Result {
        if let Some(control) = &process.control {
            control.seat(&mut birth, process.state.lock().threads == 0);
        }
        let identity = Identity {
            pid: process.pid,
            tid: birth.tid,
            name: Name::default(),
        };
        let thread = NewThread::new(
            identity,
            Some(process.group),
            birth.parameters,
            process.claimant,
        )?;
        let member = Arc::new(Member {
            id: thread.id(),
            tid: birth.tid,
            attention: false.into(),
            is_killed: false.into(),
            exit_futex: birth.exit_futex.address().into(),
            linux: birth.linux,
        });
        process.admit(&member, birth.policy)?;
        announce(&member);
        let task = Self {
            process: process.clone(),
            member,
            space: birth.life.space.clone(),
            linux: Default::default(),
            calls: 0,
            exit_status: None,
            next_life: Some(birth.life.into()).filter(|_| birth.errand.is_none()),
        };
        thread.start(move || task.live(birth.errand));
        Ok(())
    }

    #[inline]
    pub fn space(&self) -> &AddressSpace {
        &self.space
    }

    #[inline]
    pub fn must_stop(&self) -> bool {
        self.exit_status.is_some()
            || self.next_life.is_some()
            || self.process.is_ending()
            || self.member.is_killed.load(Relaxed)
    }

    #[inline]
    pub fn is_signalled(&self) -> bool {
        self.member.attention.load(Relaxed)
    }

    fn live(mut self, errand: Option<fn(&Self)>) {
        sched::trace::joined_at(self.space.own(self.member.exit_futex.load(Relaxed)));
        errand.inspect(|errand| errand(&self));
        while let Some(life) = self.next_life.take() {
            self.space = life.space.clone();
            sched::in_address_space(&life.space, || {
                life.fpu.load();
                cpu::set_thread_pointer(life.thread_pointer);
                entry::run_in_ring_3(life.registers.clone(), &mut self);
            });
        }
        // If the whole process is ending, its memory is evidence, and nobody is left to wake.
        if self.process.is_ending() {
            self.process.dismiss(&self.member);
            self.process.inheriting_futexes.wait_out_lockers();
        } else {
            self.leave_the_others();
        }
        extensions::thread_has_left(&self);
        self.process.thread_has_gone(self.exit_status.unwrap_or(0));
    }

    /// Passes on each lock that it holds, and only then tells whoever joins it.
    fn leave_the_others(&self) {
        let Self {
            process, member, ..
        } = self;
        extensions::thread_is_leaving(self);
        process.dismiss(member); // From here on nobody can name it the owner of a futex.
        process.inheriting_futexes.abandon(self.space());
        process.handles.abandon_all();
        sched::lock().abandon_all(member.id);
        if let Some(word) = UserPtr::new(member.exit_futex.load(Relaxed)).given()
            && self.space.write(word, 0).is_ok()
        {
            process
                .futexes
                .wake(Word::shared(self.space(), word), 1, Futexes::ANY);
        }
    }
}

impl Process {
    pub fn new_tid(&self) -> Tid {
        let mut state = self.state.lock();
        let mut later = (state.last_tid.0 + 1..futex::OWNER).chain(2..).map(Tid);
        let tid = later.find(|tid| !state.members.contains_key(tid));
        state.last_tid = tid.expect("few are in use");
        state.last_tid
    }

    fn admit(&self, member: &Arc<Member>, policy: Policy) -> Result {
        let mut state = self.state.lock();
        // A first thread is always let in: even a process killed at birth must announce its end.
        let is_too_late = state.ending.is_some() && state.threads > 0;
        if is_too_late || state.members.len() >= MAX_THREADS_PER_PROCESS {
            return Err(Error::TryAgain);
        }
        state.threads += 1;
        state.members.insert(member.tid, member.clone());
        sched::lock().thread_data(member.id).policy = policy;
        Ok(())
    }

    /// For an id from [`Self::new_tid`] that came to nothing. The explorer counts on their having no gaps.
    pub fn give_back(&self, tid: Tid) {
        let mut state = self.state.lock();
        if state.last_tid == tid {
            state.last_tid.0 -= 1;
        }
    }

    fn dismiss(&self, member: &Member) {
        let mut state = self.state.lock();
        state.members.remove(&member.tid);
        state.past_cpu_time += sched::lock().cpu_time(member.id);
    }
}
