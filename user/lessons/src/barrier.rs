//! A barrier from semaphores: nobody begins a phase until all have finished the one before.
//!
//! A turnstile is a down followed by an up. While it is open, threads pass one by one.

use crate::harness::*;

pub const LESSON: Lesson = Lesson {
    name: "barrier",
    sizes: &[&THREADS, &PHASES],
    variants: &[("reusable", reusable), ("single-use", single_use)],
};

static THREADS: Size = Size::new("threads", "threads that meet", 2..=32, 4, 2);
static PHASES: Size = Size::new("phases", "times that they meet", 1..=100_000, 40, 2);

fn reusable() {
    tries(
        "Two turnstiles, like an airlock: the last to arrive shuts the second before opening the \
         first, and the last to leave does the reverse.",
    );
    let (threads, count) = (THREADS.get(), Mutex::new(0));
    let (way_in, way_out) = (
        Semaphore::new(0).named("way in"),
        Semaphore::new(1).named("way out"),
    );
    work_in_phases(|| {
        let mut arrived = count.lock();
        *arrived += 1;
        if *arrived == threads {
            way_out.down();
            way_in.up();
        }
        drop(arrived);
        way_in.down();
        way_in.up();

        let mut arrived = count.lock();
        *arrived -= 1;
        if *arrived == 0 {
            way_in.down();
            way_out.up();
        }
        drop(arrived);
        way_out.down();
        way_out.up();
    });
}

fn single_use() {
    tries("The last to arrive opens the turnstile. That works once, as nobody shuts it again.");
    let (threads, count) = (THREADS.get(), Mutex::new(0));
    let turnstile = Semaphore::new(0).named("turnstile");
    work_in_phases(|| {
        let mut arrived = count.lock();
        *arrived += 1;
        if *arrived == threads {
            turnstile.up();
        }
        drop(arrived);
        turnstile.down();
        turnstile.up();
    });
}

/// The observer: whoever gets past the barrier must find that all have finished the phase.
fn work_in_phases(barrier: impl Fn() + Sync) {
    let (threads, phases) = (THREADS.get(), PHASES.get());
    let finished: Vec<Count> = (0..phases).map(|_| Count::default()).collect();
    together(&numbered("P", threads), |me| {
        for (phase, finished) in (1..).zip(&finished) {
            widen();
            finished.add(1);
            barrier();
            let done = finished.get();
            require!(
                done == threads,
                Invariant,
                "P{me} left phase {phase} when {done} of {threads} had finished it"
            );
        }
    });
    say!("{threads} threads kept in step. Phases: {phases}.");
    not_a_proof();
}
