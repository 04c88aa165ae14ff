//! Ring 3 cannot kill one thread and spare the rest, so this case of inheritance is tested here.

use crate::memory::Claimant;
use crate::sched::{self, Cancel, Identity, NewThread, Parameters, ThreadId, time};
use crate::sync::Mutex;
use abi::options::Protocol;
use abi::records::Name;
use abi::{CpuSet, Deadline, Error, Pid, Priority, Tid};
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::time::Duration;

pub fn a_killed_waiter_takes_its_loan_back() {
    let last_cpu = crate::arch::cpu::online().iter().last().unwrap();
    for affinity in [CpuSet::only(last_cpu), CpuSet::ALL] {
        let locks = Arc::new([(); 4].map(|()| Mutex::new(Protocol::Inherit).unwrap()));
        locks[0].lock(Deadline::Never).unwrap();
        let link = |(position, priority)| {
            join_chain(
                &locks,
                position,
                Parameters {
                    priority: Priority(priority),
                    affinity,
                },
            )
        };
        let chain: Vec<_> = [(1, 10), (2, 20), (3, 50)].into_iter().map(link).collect();
        let priorities = || {
            [sched::current(), chain[0], chain[1]].map(|id| sched::lock().thread(id).priority().0)
        };

        assert_eq!(priorities(), [50, 50, 50]);
        sched::lock().cancel(chain[2], Cancel::Kill);
        assert_eq!(priorities(), [20, 20, 20]);
        locks[0].unlock().unwrap();
    }
}

/// Returns once a new thread holds its own lock and waits for the one before.
fn join_chain(locks: &Arc<[Mutex; 4]>, position: usize, parameters: Parameters) -> ThreadId {
    let identity = Identity {
        pid: Pid::KERNEL,
        tid: Tid(0),
        name: Name::new("link"),
    };
    let thread = NewThread::new(identity, None, parameters, Claimant::System).unwrap();
    let (id, locks) = (thread.id(), locks.clone());
    thread.start(move || {
        locks[position].lock(Deadline::Never).unwrap();
        let outcome = locks[position - 1].lock(Deadline::Never);
        assert_eq!(outcome == Err(Error::Interrupted), position == 3);
    });
    while sched::lock().thread(id).wait().is_none() {
        time::sleep_until(Deadline::At(time::now() + Duration::from_micros(200))).unwrap();
    }
    id
}
