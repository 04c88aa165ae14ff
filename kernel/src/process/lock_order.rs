//! Watching the order in which a process takes its locks, if it asks.

use crate::arch::{Rank, SpinLock};
use crate::sched::{self, QueueId, current};
use crate::sync::Primitive;
use abi::records::{Name, OrderWarning};
use alloc::boxed::Box;
use alloc::string::ToString;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use graph::{LockOrder, Taking};

const MOST_WARNINGS: usize = 16;

pub struct Watch {
    is_on: AtomicBool,
    seen: SpinLock<Option<Box<Seen>>>,
}

#[derive(Default)]
struct Seen {
    order: LockOrder<QueueId>,
    warnings: Vec<OrderWarning>,
}

impl Default for Watch {
    fn default() -> Self {
        Self {
            is_on: false.into(),
            seen: SpinLock::new(Rank::Process, None),
        }
    }
}

impl Watch {
    pub fn start(&self) {
        self.seen.lock().get_or_insert_default();
        self.is_on.store(true, Relaxed);
    }

    pub fn warnings(&self) -> Vec<OrderWarning> {
        self.seen
            .lock()
            .as_ref()
            .map_or(Vec::new(), |seen| seen.warnings.clone())
    }

    /// The calling thread is about to wait for `lock`, for as long as it takes.
    #[inline]
    pub fn taking(&self, lock: &dyn Primitive) {
        if self.is_on.load(Relaxed) {
            self.note(lock.queues()[0].id());
        }
    }

    pub fn closed(&self, lock: &dyn Primitive) {
        if let Some(seen) = &mut *self.seen.lock() {
            seen.order.remove(lock.queues()[0].id());
        }
    }

    fn note(&self, taking: QueueId) {
        let Some(seen) = &mut *self.seen.lock() else {
            return;
        };
        let table = sched::lock();
        let me = table.thread(current());
        for &held in me.owns().iter().filter(|&&held| held != taking) {
            if seen.order.add(held, taking) != Taking::Inverted {
                continue;
            }
            let mut warning = OrderWarning {
                tid: me.data.identity.tid,
                ..OrderWarning::default()
            };
            let cycle = seen
                .order
                .cycle(held, taking)
                .filter(|&lock| table.find_queue(lock).is_some());
            for (name, lock) in warning.cycle.iter_mut().zip(cycle) {
                *name = Name::new(table.lock_record(lock).to_string());
                warning.length += 1;
            }
            let is_new = seen
                .warnings
                .iter()
                .all(|known| known.cycle != warning.cycle);
            if is_new && seen.warnings.len() < MOST_WARNINGS {
                seen.warnings.push(warning);
            }
        }
    }
}
