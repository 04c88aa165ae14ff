//! The kernel thread that ends deadlocked processes.
//!
//! The scheduler notices a deadlock at the very wait that completes it. But that is under the
//! scheduler's lock, where a process cannot be ended, so it wakes this thread to do it.

use super::ending::exit_record;
use super::table;
use crate::sched::{self, Parameters, WaitQueue, time};
use abi::records::{ExitCause, LockKind};
use abi::{CpuSet, Deadline, Priority, Tid};

pub fn start() {
    let alarm = WaitQueue::new(LockKind::Kernel).expect("memory at boot");
    sched::lock().watch_for_deadlock(alarm.id());
    let parameters = Parameters {
        priority: Priority::SYSTEM,
        affinity: CpuSet::ALL,
    };
    sched::spawn("undertaker", parameters, move || watch(&alarm)).expect("memory at boot");
}

fn watch(alarm: &WaitQueue) -> ! {
    loop {
        let scheduler = sched::lock();
        let Some(stuck) = scheduler.stuck_thread() else {
            let _never_cancelled = time::sleep(|| scheduler, alarm.wait(Deadline::Never), ());
            continue;
        };
        let pid = scheduler.thread(stuck).data.identity.pid;
        drop(scheduler);
        if let Ok(process) = table::find(pid) {
            process.end(exit_record(ExitCause::Deadlock, 1, Tid(0)));
        }
    }
}
