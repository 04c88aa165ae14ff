//! Getting on without a lock: read, work out the new value, and store it only if nothing changed.

mod stack;
mod tops;

use crate::harness::*;
use core::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use locks::{Lock, TestAndTestAndSet};

pub const LESSON: Lesson = Lesson {
    name: "lockfree",
    sizes: &[&THREADS, &ROUNDS],
    variants: &[
        ("increment", increment),
        ("stalled", stalled),
        ("stalled-lock", stalled_lock),
        ("aba", tops::aba),
        ("tagged", tops::tagged),
        ("llsc", tops::llsc),
    ],
};

static THREADS: Size = Size::new("threads", "contending threads", 2..=32, 3, 2);

/// Calls `midway` between each load and its store. Returns how often it had to begin again.
fn add_one(counter: &AtomicUsize, midway: &dyn Fn()) -> usize {
    let mut retries = 0;
    loop {
        let seen = counter.load(SeqCst);
        midway();
        if counter
            .compare_exchange(seen, seen + 1, SeqCst, SeqCst)
            .is_ok()
        {
            return retries;
        }
        retries += 1;
    }
}

fn increment() {
    tries(
        "A try fails only because another succeeded, so somebody always gets on: lock-free. But \
         one thread may fail any number of times: not wait-free.",
    );
    let (counter, threads, rounds) = (AtomicUsize::new(0), THREADS.get(), ROUNDS.get());
    let retries = together(&numbered("P", threads), |_me| {
        (0..rounds)
            .map(|_| add_one(&counter, &widen))
            .collect::<Vec<_>>()
    });
    for (number, retries) in retries.iter().enumerate() {
        let (all, worst) = (
            retries.iter().sum::<usize>(),
            retries.iter().max().unwrap_or(&0),
        );
        say!("  P{number} retried {all} times, and at worst {worst} times in a row");
    }
    judge(counter.into_inner(), threads * rounds);
}

fn stalled() {
    tries("P0 stops in the middle of a lock-free increment. It is in nobody's way.");
    let counter = AtomicUsize::new(0);
    let expected = with_one_stalled(|midway| _ = add_one(&counter, midway));
    judge(counter.into_inner(), expected);
}

fn stalled_lock() {
    tries("P0 stops in the middle of an increment under a lock.");
    let counter = Lock::<TestAndTestAndSet<Watched>, usize>::new(0);
    let expected = with_one_stalled(|midway| {
        let mut counter = counter.lock();
        let seen = *counter;
        midway();
        *counter = seen + 1;
    });
    judge(counter.into_inner(), expected);
}

/// P0 stops midway until all the others have finished. Returns how many increments were made.
fn with_one_stalled(increment: impl Fn(&dyn Fn()) + Sync) -> usize {
    let (others, rounds) = (THREADS.get() - 1, ROUNDS.get());
    let (has_stalled, has_finished) = (Semaphore::new(0), Semaphore::new(0).named("stalled"));
    let is_first_time = Shared::new(true);
    let stall = || {
        if is_first_time.get() {
            is_first_time.set(false);
            (0..others).for_each(|_| has_stalled.up());
            (0..others).for_each(|_| has_finished.down());
        }
    };
    together(&numbered("P", 1 + others), |me| {
        if me == 0 {
            return increment(&stall);
        }
        has_stalled.down();
        for _ in 0..rounds {
            increment(&widen);
            progress();
        }
        has_finished.up();
    });
    say!("The others made all their increments while P0 stood still. Then it was let go.");
    1 + others * rounds
}

fn judge(counter: usize, expected: usize) {
    require!(
        counter == expected,
        Invariant,
        "{expected} increments made {counter}"
    );
    say!("{expected} increments made {counter}.");
    not_a_proof();
}
