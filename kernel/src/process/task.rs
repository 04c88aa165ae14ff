//! A thread of a process, from its first instruction in ring 3 to its exit.

use super::Process;
use super::extensions::{self, PerThread, Private};
use crate::arch::fpu::Fpu;
use crate::arch::{Registers, cpu, entry};
use crate::memory::{AddressSpace, UserPtr};
use crate::sched::{self, Cancel, Identity, NewThread, Parameters, ThreadId};
use crate::sync::Futexes;
use abi::limits::MAX_THREADS_PER_PROCESS;
use abi::linux::{Policy, futex};
use abi::records::Name;
use abi::{Error, Result, Tid};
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
    /// The word to clear and wake when it exits: that is how a join works.
    pub exit_futex: AtomicU64,
    pub linux: PerThread,
}

/// What a thread keeps to itself, on its kernel stack.
pub struct Task {
    pub process: Arc<Process>,
    pub member: Arc<Member>,
    pub linux: Private,
    /// How many system calls it has made.
    pub calls: u64,
    /// Set when it asks to exit.
    pub exit_status: Option<u8>,
}

/// How a new thread starts out.
pub struct Birth {
    pub registers: Registers,
    pub fpu: Fpu,
    pub thread_pointer: VirtAddr,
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

    pub fn clear_attention(&self) {
        let mut table = sched::lock();
        self.attention.store(false, SeqCst);
        table.clear_signal(self.id);
    }
}

impl Task {
    /// What `getpid` says: the main thread's id, as on Linux. So it is the same on every run.
    pub const OWN_PID: u32 = Tid::MAIN.0;

    /// Adds a thread to `process`. `announce` is told its id before it can run.
    pub fn start(
        process: &Arc<Process>,
        mut birth: Birth,
        announce: impl FnOnce(Tid),
    ) -> Result<Tid> {
        if let Some(control) = &process.control {
            control.seat(&mut birth, process.state.lock().threads == 0);
        }
        let identity = Identity {
            pid: process.pid,
            tid: Tid(0),
            name: Name::default(),
        };
        let thread = NewThread::new(
            identity,
            Some(process.group),
            birth.parameters,
            process.claimant,
        )?;
        let member = process.admit(&thread, &mut birth)?;
        let tid = member.tid;
        announce(tid);
        let task = Self {
            process: process.clone(),
            member,
            linux: Default::default(),
            calls: 0,
            exit_status: None,
        };
        thread.start(move || task.live(&birth));
        Ok(tid)
    }

    #[inline]
    pub fn space(&self) -> &AddressSpace {
        &self.process.space
    }

    #[inline]
    pub fn must_stop(&self) -> bool {
        self.exit_status.is_some() || self.process.is_ending()
    }

    #[inline]
    pub fn is_signalled(&self) -> bool {
        self.member.attention.load(Relaxed)
    }

    fn live(mut self, birth: &Birth) {
        sched::trace::joined_at(birth.exit_futex.address());
        sched::in_address_space(&self.process.space.clone(), || {
            birth.fpu.load();
            cpu::set_thread_pointer(birth.thread_pointer);
            entry::run_in_ring_3(birth.registers.clone(), &mut self);
        });
        // If the whole process is ending, its memory is evidence, and nobody is left to wake.
        if self.process.is_ending() {
            self.process.dismiss(&self.member);
            self.process.inheriting_futexes.wait_out_lockers();
        } else {
            self.leave_the_others();
        }
        self.process.thread_has_gone(self.exit_status.unwrap_or(0));
    }

    /// Passes on each lock that it holds, and only then tells whoever joins it.
    fn leave_the_others(&self) {
        let Self {
            process, member, ..
        } = self;
        extensions::thread_is_leaving(self);
        process.dismiss(member); // From here on nobody can name it the owner of a futex.
        process.inheriting_futexes.abandon();
        process.handles.abandon_all();
        sched::lock().abandon_all(member.id);
        if let Some(word) = UserPtr::new(member.exit_futex.load(Relaxed)).given()
            && process.space.write(word, 0).is_ok()
        {
            process.futexes.wake(word, 1, Futexes::ANY);
        }
    }
}

impl Process {
    fn admit(&self, thread: &NewThread, birth: &mut Birth) -> Result<Arc<Member>> {
        let mut state = self.state.lock();
        // A first thread is always let in: even a process killed at birth must announce its end.
        let is_too_late = state.ending.is_some() && state.threads > 0;
        if is_too_late || state.members.len() >= MAX_THREADS_PER_PROCESS {
            return Err(Error::TryAgain);
        }
        let mut later = (state.last_tid.0 + 1..futex::OWNER).chain(2..).map(Tid);
        let tid = later
            .find(|tid| !state.members.contains_key(tid))
            .expect("few are in use");
        let member = Arc::new(Member {
            id: thread.id(),
            tid,
            attention: false.into(),
            exit_futex: birth.exit_futex.address().into(),
            linux: core::mem::take(&mut birth.linux),
        });
        state.last_tid = tid;
        state.threads += 1;
        state.members.insert(tid, member.clone());
        let mut table = sched::lock();
        let data = table.thread_data(member.id);
        (data.identity.tid, data.policy) = (tid, birth.policy);
        Ok(member)
    }

    fn dismiss(&self, member: &Member) {
        let mut state = self.state.lock();
        state.members.remove(&member.tid);
        state.past_cpu_time += sched::lock().cpu_time(member.id);
    }
}
