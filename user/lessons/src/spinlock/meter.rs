//! The observer: who is inside, who overtakes whom, and how many atomic instructions it takes.

use super::{MAX_THREADS, SAMPLE, THREADS, VISITS};
use crate::harness::*;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use locks::{Lock, Numbered, RawLock, Relax};

/// What a lock is held to.
#[derive(Clone, Copy, PartialEq)]
pub enum Overtaking {
    Unbounded,
    /// Of n threads, at most n - 1 enter while one waits.
    OnceByEach,
}

const NOT_WAITING: usize = usize::MAX;

/// One thread's counts. Only that thread uses them.
#[repr(align(64))]
struct Meter {
    atomics: AtomicUsize,
    /// [`ENTRIES`] when it first had to wait.
    waiting_since: AtomicUsize,
}

static METERS: [Meter; MAX_THREADS] = [const {
    Meter {
        atomics: AtomicUsize::new(0),
        waiting_since: AtomicUsize::new(NOT_WAITING),
    }
}; _];
static ENTRIES: AtomicUsize = AtomicUsize::new(0);

/// Makes a lock report to the meters.
pub struct Metered;

impl Relax for Metered {
    /// A wait is counted from here, as by now the lock has been told of the waiter.
    fn relax() {
        let since = &METERS[my_number()].waiting_since;
        if since.load(Relaxed) == NOT_WAITING {
            since.store(ENTRIES.load(Relaxed), Relaxed);
        }
        spin();
    }

    fn count_atomic() {
        if !is_controlled() {
            let atomics = &METERS[my_number()].atomics;
            atomics.store(atomics.load(Relaxed) + 1, Relaxed);
        }
    }
}

// SAFETY: threads that are started together have different numbers, and only they share a lock.
unsafe impl Numbered for Metered {
    fn me() -> usize {
        my_number()
    }
}

pub fn measure<R: RawLock + Sync>(promise: Overtaking) {
    let lock = Lock::<R, ()>::new(());
    run_trial(promise, &|inside| {
        let _held = lock.lock();
        inside()
    });
}

/// `locked` calls the function that it is given with the lock held.
fn run_trial(promise: Overtaking, locked: &(dyn Fn(&dyn Fn() -> usize) -> usize + Sync)) {
    let (threads, rounds) = (THREADS.get(), VISITS.get());
    let section = CriticalSection::with_room_for(1);
    let visit = |me: usize| {
        METERS[me].waiting_since.store(NOT_WAITING, Relaxed);
        locked(&|| {
            let entries = ENTRIES.fetch_add(1, Relaxed);
            section.visit(widen);
            entries.saturating_sub(METERS[me].waiting_since.load(Relaxed))
        })
    };
    let names = numbered("P", threads);

    say!("{threads} threads take the lock {rounds} times each, and dawdle while they hold it.");
    let worst = together(&names, |me| {
        (0..rounds).map(|_| visit(me)).fold(0, usize::max)
    });
    judge_overtaking(&worst, promise);
    if is_controlled() {
        return;
    }

    say!(
        "Now they run flat out for {} ms, with the observer's own work included.",
        SAMPLE.get()
    );
    METERS
        .iter()
        .for_each(|meter| meter.atomics.store(0, Relaxed));
    let start = runtime::time::now();
    let (visits, worst): (Vec<u64>, Vec<usize>) = together(&names, |me| {
        let mut worst = 0;
        (flat_out(&SAMPLE, |_| worst = worst.max(visit(me))), worst)
    })
    .into_iter()
    .unzip();
    let (seconds, visits) = (
        (runtime::time::now() - start).as_secs_f64(),
        visits.iter().sum::<u64>() as f64,
    );
    let atomics: usize = METERS.iter().map(|meter| meter.atomics.load(Relaxed)).sum();
    say!("  acquisitions a second            {:.0}", visits / seconds);
    say!(
        "  atomic operations an acquisition {:.2}",
        atomics as f64 / visits
    );
    judge_overtaking(&worst, promise);
}

fn judge_overtaking(worst: &[usize], promise: Overtaking) {
    let bound = worst.len() - 1;
    say!("  most entries during one wait     {worst:?} for P0 to P{bound}");
    let (victim, &times) = worst
        .iter()
        .enumerate()
        .max_by_key(|&(_, times)| times)
        .expect("there are threads");
    let is_kept = promise == Overtaking::Unbounded || times <= bound;
    require!(
        is_kept,
        BoundedWaiting,
        "P{victim} was overtaken {times} times in one wait, and the bound is {bound}"
    );
}
