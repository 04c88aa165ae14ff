//! A thread that does as it is told, so that a test can tell a story one step at a time.

use crate::support::{record, until};
use abi::records::ThreadState;
use alloc::boxed::Box;
use core::sync::atomic::{AtomicU32, Ordering::SeqCst};
use runtime::sync::{Channel, Primitive};
use runtime::thread::Builder;
use runtime::{Cpu, CpuSet, Priority, Tid};

type Step = Box<dyn FnOnce() + Send>;

/// It lives until the process ends.
#[derive(Clone, Copy)]
pub struct Actor {
    pub tid: Tid,
    script: &'static Channel<Step>,
    unfinished: &'static AtomicU32,
}

pub fn leak<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

impl Actor {
    pub fn new(priority: u8, cpu: Cpu) -> Self {
        let (script, unfinished) = (leak(Channel::<Step>::new(4)), leak(AtomicU32::new(0)));
        let act = move || {
            while let Some(step) = script.receive() {
                step();
                unfinished.fetch_sub(1, SeqCst);
            }
        };
        let thread = Builder::new()
            .fifo(Priority(priority))
            .affinity(CpuSet::only(cpu))
            .spawn(act);
        Self {
            tid: thread.unwrap().id(),
            script,
            unfinished,
        }
    }

    pub fn begins(self, step: impl FnOnce() + Send + 'static) {
        self.unfinished.fetch_add(1, SeqCst);
        self.script.send(Box::new(step)).unwrap();
    }

    #[track_caller]
    pub fn does(self, step: impl FnOnce() + Send + 'static) {
        self.begins(step);
        self.finishes();
    }

    /// Returns once the step has put it to sleep.
    #[track_caller]
    pub fn waits_in(self, step: impl FnOnce() + Send + 'static) {
        self.begins(step);
        let for_orders = self.script.record().id;
        until(|| {
            assert!(!self.is_done(), "it did not have to wait");
            let now = record(self.tid);
            now.state() == ThreadState::Blocked && now.waits_for != for_orders
        });
    }

    #[track_caller]
    pub fn finishes(self) {
        until(|| self.is_done());
    }

    pub fn is_done(self) -> bool {
        self.unfinished.load(SeqCst) == 0
    }

    /// With what it has inherited.
    pub fn priority(self) -> u8 {
        record(self.tid).priority.0
    }
}
