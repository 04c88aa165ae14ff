//! Linux's system calls, so that homework runs unchanged. It is a thin layer over the kernel's own
//! threads, futexes and wait queues, and Linux itself is the oracle for its tests.

#![forbid(unsafe_code)]

mod clocks;
mod family;
mod files;
pub mod first_release;
mod futex;
mod ipc;
mod memory;
mod missing;
mod program_break;
mod robust;
mod scheduling;
mod signals;
mod system;
mod threads;

pub use files::send;
pub use missing::call as lacking;
pub use signals::Own as Private;

use crate::arch::{Rank, SpinLock};
use crate::arguments::Request;
use crate::memory::AddressSpace;
use crate::process::{Member, Task};
use abi::{Call, Result, Tid};
use alloc::collections::BTreeSet;
use alloc::string::String;
use alloc::sync::Arc;
use core::sync::atomic::AtomicU64;
use family::{Family, Image, ThreadGroup, alarm, birth, exec, ids, wait};
use program_break::ProgramBreak;

/// What Linux's calls keep for a program and all that it forks.
pub struct PerProcess {
    /// The program that it started with.
    file: &'static [u8],
    family: Family,
    files: files::FileSystem,
    ipc: ipc::Objects,
    /// What it has been told that we lack.
    told_about: SpinLock<BTreeSet<String>>,
}

impl PerProcess {
    /// And the part of its first thread.
    pub fn new(
        file: &'static [u8],
        space: Arc<AddressSpace>,
        end_of_program: u64,
    ) -> (Self, PerThread) {
        let image = Arc::new(Image {
            space,
            program_break: ProgramBreak::new(end_of_program),
        });
        let (files, signals) = (files::PerGroup::standard(), signals::Shared::default());
        let first = ThreadGroup::new((Tid::MAIN, Tid(0)), image, files, signals);
        let process = Self {
            file,
            family: Family::new(first.clone()),
            files: files::FileSystem::default(),
            ipc: ipc::Objects::default(),
            told_about: SpinLock::new(Rank::Process, BTreeSet::new()),
        };
        (process, PerThread::new(first))
    }

    /// Tells the host of the files that the program wrote. May sleep.
    pub fn hand_over_files(&self) {
        self.files.hand_over();
    }
}

/// What they keep in each thread, where the other threads can reach it.
pub struct PerThread {
    group: Arc<ThreadGroup>,
    signals: signals::Mailbox,
    /// Where it lists the robust locks that it holds.
    robust_list: AtomicU64,
    /// It is the kernel's, and only keeps its process's alarm.
    is_alarm: bool,
}

impl PerThread {
    fn new(group: Arc<ThreadGroup>) -> Self {
        Self {
            group,
            signals: signals::Mailbox::default(),
            robust_list: 0.into(),
            is_alarm: false,
        }
    }

    /// Call it before the thread can run.
    pub fn enrol(member: &Arc<Member>) {
        member.linux.group.admit(member);
    }
}

impl Task {
    /// Tells the explorer that this call depends on the object that `key` stands for.
    fn uses(&self, key: u64, changes: bool) {
        if let Some(control) = &self.process.control {
            control.note_use(key, changes);
        }
    }
}

/// The calling thread is exiting, and the rest of its process goes on.
pub fn thread_is_leaving(task: &Task) {
    robust::mark_abandoned(task);
    task.take_no_more_signals();
}

/// It has passed on its locks and woken whoever joins it, or else the whole process is ending.
pub fn thread_has_left(task: &Task) {
    task.leave_group();
}

#[inline(always)]
pub fn dispatch(call: Call, request: Request) -> Result<u64> {
    match call {
        // These two are too frequent to go the long way, through `files::dispatch`.
        Call::Read => request.to(files::transfer::read),
        Call::Write => request.to(files::transfer::write),

        Call::Mmap => request.to(memory::map),
        Call::Mprotect => request.to(memory::protect),
        Call::Munmap => request.to(memory::unmap),
        Call::Mremap => request.to(memory::resize),
        Call::Brk => request.to(memory::move_break),
        Call::Madvise => request.to(memory::advise),
        Call::Msync => request.to(memory::synchronize),

        Call::Clone => birth::clone(request),
        Call::Fork => birth::fork(request),
        Call::Vfork => birth::vfork(request),
        Call::Execve => request.to(exec::execute),
        Call::Wait4 => request.to(wait::with_status),
        Call::Waitid => request.to(wait::with_info),
        Call::Getppid => request.to(ids::parent),
        Call::Getpgrp => request.to(ids::own_crew),
        Call::Getpgid => request.to(ids::crew),
        Call::Setpgid => request.to(ids::set_crew),
        Call::Setsid => request.to(ids::new_session),
        Call::Exit => request.to(threads::exit),
        Call::ExitGroup => request.to(threads::exit_all),
        Call::Getpid => Ok(request.task.group().id.0.into()),
        Call::Gettid => Ok(request.task.member.tid.0.into()),
        Call::Getuid | Call::Geteuid | Call::Getgid | Call::Getegid => Ok(0),
        Call::Prctl => request.to(threads::name),
        Call::ArchPrctl => request.to(threads::thread_pointer),
        Call::SetTidAddress => request.to(threads::set_exit_futex),
        Call::SetRobustList => request.to(threads::set_robust_list),
        Call::GetRobustList => request.to(threads::get_robust_list),
        Call::Futex => request.to(futex::call),

        Call::SchedYield => request.to(scheduling::yield_now),
        Call::SchedSetparam => request.to(scheduling::set_priority),
        Call::SchedGetparam => request.to(scheduling::get_priority),
        Call::SchedSetscheduler => request.to(scheduling::set_policy),
        Call::SchedGetscheduler => request.to(scheduling::get_policy),
        Call::SchedGetPriorityMax => request.to(scheduling::highest_priority),
        Call::SchedGetPriorityMin => request.to(scheduling::lowest_priority),
        Call::SchedRrGetInterval => request.to(scheduling::turn),
        Call::SchedSetaffinity => request.to(scheduling::set_affinity),
        Call::SchedGetaffinity => request.to(scheduling::get_affinity),
        Call::Getcpu => request.to(scheduling::which_cpu),

        Call::ClockGettime => request.to(clocks::get),
        Call::ClockGetres => request.to(clocks::resolution),
        Call::Gettimeofday => request.to(clocks::time_of_day),
        Call::Time => request.to(clocks::seconds),
        Call::Getrusage => request.to(clocks::usage),
        Call::Times => request.to(clocks::ticks),
        Call::Alarm => request.to(alarm::in_seconds),
        Call::Getitimer => request.to(alarm::get_timer),
        Call::Setitimer => request.to(alarm::set_timer),
        Call::Nanosleep => request.to(clocks::sleep),
        Call::ClockNanosleep => request.to(clocks::sleep_by),

        Call::RtSigaction => request.to(signals::calls::action),
        Call::RtSigprocmask => request.to(signals::calls::mask),
        Call::RtSigreturn => signals::calls::handler_returned(request),
        Call::RtSigpending => request.to(signals::calls::pending),
        Call::RtSigtimedwait => request.to(signals::calls::wait),
        Call::RtSigsuspend => request.to(signals::calls::suspend),
        Call::Pause => request.to(signals::calls::pause),
        Call::Sigaltstack => signals::calls::alternate_stack(request),
        Call::Kill => request.to(signals::calls::send_to_process),
        Call::Tkill => request.to(signals::calls::send_to_thread),
        Call::Tgkill => request.to(signals::calls::send_to_thread_of),

        Call::Prlimit64 => request.to(system::limit),
        Call::Sysinfo => request.to(system::statistics),
        Call::Uname => request.to(system::names),
        Call::Getrandom => request.to(system::random),
        _ => files::dispatch(call, request),
    }
}
