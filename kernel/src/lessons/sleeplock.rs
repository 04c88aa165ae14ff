//! Building a lock that sleeps, from a value and a queue.
//!
//! Interrupts are off only inside `acquire` and `release`, so the critical section can be as long
//! as it likes. The question is when a thread that must wait turns them on again. Any moment
//! before it is asleep is too early, so it does not: the next thread to run does that for it.

use super::trial::{Placing, Trial, widen};
use crate::arch::{InterruptsOff, Rank, SpinLock};
use abi::Result;
use alloc::{collections::VecDeque, sync::Arc};
use core::sync::atomic::{AtomicBool, Ordering::SeqCst};

const VISITS: usize = 2;

struct Lock {
    /// Only ever loaded and stored: there is no atomic test-and-set of this.
    is_busy: AtomicBool,
    /// Its spinlock makes one push or one pop indivisible, and covers nothing else.
    queue: SpinLock<VecDeque<usize>>,
    /// Test-and-set, with interrupts off. Only `guarded` uses it.
    guard: SpinLock<()>,
}

pub fn uniprocessor(trial: &Arc<Trial>) -> Result {
    let acquire = |lock: &Lock, trial: &Trial, me| {
        let off = InterruptsOff::new();
        if lock.is_busy.load(SeqCst) {
            lock.queue.lock().push_back(me);
            trial.sleep(me, off);
        } else {
            lock.is_busy.store(true, SeqCst);
        }
    };
    contend(trial, Placing::OneCpu, acquire, release)
}

pub fn enable_before_queue(trial: &Arc<Trial>) -> Result {
    let acquire = |lock: &Lock, trial: &Trial, me| {
        let off = InterruptsOff::new();
        if lock.is_busy.load(SeqCst) {
            drop(off);
            widen(); // A release here finds the queue empty. We then sleep on a free lock.
            let off = InterruptsOff::new();
            lock.queue.lock().push_back(me);
            trial.sleep(me, off);
        } else {
            lock.is_busy.store(true, SeqCst);
        }
    };
    contend(trial, Placing::OneCpu, acquire, release)
}

pub fn enable_before_sleep(trial: &Arc<Trial>) -> Result {
    let acquire = |lock: &Lock, trial: &Trial, me| {
        let off = InterruptsOff::new();
        if lock.is_busy.load(SeqCst) {
            lock.queue.lock().push_back(me);
            drop(off);
            widen(); // A release here wakes us while we are awake. We then sleep with the lock.
            trial.sleep(me, ());
        } else {
            lock.is_busy.store(true, SeqCst);
        }
    };
    contend(trial, Placing::OneCpu, acquire, release)
}

fn release(lock: &Lock, trial: &Trial) {
    let _off = InterruptsOff::new();
    let next = lock.queue.lock().pop_front();
    match next {
        Some(next) => trial.wake(next), // It stays busy: the lock passes straight to `next`.
        None => lock.is_busy.store(false, SeqCst),
    }
}

/// On several CPUs a spinlock does what turning interrupts off did. Nobody spins for long, as it
/// is held only inside `acquire` and `release`.
pub fn guarded(trial: &Arc<Trial>) -> Result {
    let acquire = |lock: &Lock, trial: &Trial, me| {
        let guard = lock.guard.lock();
        if lock.is_busy.load(SeqCst) {
            lock.queue.lock().push_back(me);
            trial.sleep(me, guard);
        } else {
            lock.is_busy.store(true, SeqCst);
        }
    };
    let guarded_release = |lock: &Lock, trial: &Trial| {
        let _guard = lock.guard.lock();
        release(lock, trial);
    };
    contend(trial, Placing::AllCpus, acquire, guarded_release)
}

fn contend(
    trial: &Arc<Trial>,
    placing: Placing,
    acquire: fn(&Lock, &Trial, usize),
    release: fn(&Lock, &Trial),
) -> Result {
    let lock = Arc::new(Lock {
        is_busy: false.into(),
        queue: SpinLock::new(Rank::Device, VecDeque::new()),
        guard: SpinLock::new(Rank::Primitive, ()),
    });
    let theirs = lock.clone();
    trial.race(placing, move |trial, me| {
        for _ in 0..VISITS {
            acquire(&theirs, trial, me);
            if trial.is_called_off() {
                return;
            }
            trial.critical_section(widen);
            release(&theirs, trial);
            widen();
        }
    })?;
    trial.note(|findings| findings.is_busy = lock.is_busy.load(SeqCst).into());
    Ok(())
}
