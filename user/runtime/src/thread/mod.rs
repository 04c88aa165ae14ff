//! Threads, as in `std::thread`, with priorities and a choice of CPUs besides.

mod native;
mod scope;
mod spawn;

pub(crate) use native::adopt_main;
pub use native::{exit, id, local};
pub use scope::{Scope, ScopedJoinHandle, scope};
pub use spawn::{Builder, JoinHandle, spawn};

use crate::call::{self, address};
use abi::linux::{PR_SET_NAME, Policy, Timespec};
use abi::records::{Name, ThreadRecord};
use abi::{Call, Cpu, CpuSet, Pid, Priority, Result, Tid};
use core::time::Duration;

/// Lets the other threads of this priority have a turn.
pub fn yield_now() {
    call::plain(Call::SchedYield, []).expect("yielding cannot fail");
}

pub fn sleep(duration: Duration) {
    call::plain(Call::Nanosleep, [address(&Timespec::from(duration))])
        .expect("no signal is handled");
}

/// The CPU that the caller was on a moment ago.
pub fn cpu() -> Cpu {
    let number: u32 = call::for_record(Call::Getcpu, |out| [out]).expect("the word is ours");
    Cpu(number as u8)
}

/// The CPUs that the caller may run on: at first, all that the machine has.
pub fn affinity() -> CpuSet {
    CpuSet(call::for_record(Call::SchedGetaffinity, |out| [0, 8, out]).expect("the word is ours"))
}

pub fn set_affinity(thread: Tid, cpus: CpuSet) -> Result {
    call::plain(
        Call::SchedSetaffinity,
        [thread.0.into(), 8, address(&cpus.0)],
    )
    .map(drop)
}

/// The thread takes turns with its equals.
pub fn set_priority(thread: Tid, priority: Priority) -> Result {
    set_policy(thread, Policy::RoundRobin, priority)
}

/// At priority 0 threads always take turns, whatever `policy` is.
pub fn set_policy(thread: Tid, policy: Policy, priority: Priority) -> Result {
    let policy = if priority == Priority::NORMAL {
        Policy::Other
    } else {
        policy
    };
    let priority = u32::from(priority.0);
    let arguments = [thread.0.into(), policy as u64, address(&priority)];
    call::plain(Call::SchedSetscheduler, arguments).map(drop)
}

/// Names the caller, for `ps`, traces and reports.
pub fn set_name(name: &str) {
    call::plain(Call::Prctl, [PR_SET_NAME, address(&Name::new(name))]).expect("the name is ours");
}

/// What the kernel knows of one of this process's threads. `None` once it has exited.
pub fn record(thread: Tid) -> Option<ThreadRecord> {
    let threads = crate::system::threads(Pid::CALLER).expect("room for the list");
    threads.into_iter().find(|record| record.tid == thread)
}
