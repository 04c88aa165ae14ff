//! The spinlocks of `kernel/locks`, which are the kernel's own, each put through the same trial.

mod meter;
mod preempted;

use crate::harness::*;
use locks::{BoundedWaiting, CompareAndSwap, DynamicBackoff, Mcs, StaticBackoff, Swap};
use locks::{TestAndSet, TestAndTestAndSet, Ticket};
use meter::{Metered, Overtaking::*, measure};

pub const LESSON: Lesson = Lesson {
    name: "spinlock",
    sizes: &[&THREADS, &VISITS, &SAMPLE],
    variants: &[
        ("tatas", tatas),
        ("tas", tas),
        ("swap", swap),
        ("cas", cas),
        ("backoff-static", backoff_static),
        ("backoff-dynamic", backoff_dynamic),
        ("bounded", bounded),
        ("ticket", ticket),
        ("mcs", mcs),
        ("unfair", unfair),
        ("preempted", preempted::preempted),
    ],
};

const MAX_THREADS: usize = 16;
static THREADS: Size = Size::new("threads", "contending threads", 2..=MAX_THREADS, 3, 2);
static VISITS: Size = Size::new("rounds", "slow visits by each", 1..=100_000, 30, 2);
static SAMPLE: Size = Size::new(
    "millis",
    "milliseconds of running flat out",
    1..=60_000,
    250,
    1,
);

fn tatas() {
    lock(
        "Wait by reading, and try the atomic instruction only when the lock looks free.",
        "test_and_test_and_set",
    );
    measure::<TestAndTestAndSet<Metered>>(Unbounded);
}

fn tas() {
    lock(
        "Test-and-set until it says that the lock was free. Every try is a write.",
        "test_and_set",
    );
    measure::<TestAndSet<Metered>>(Unbounded);
}

fn swap() {
    lock(
        "Exchange a key with the lock until the key comes back as free.",
        "swap",
    );
    measure::<Swap<Metered>>(Unbounded);
}

fn cas() {
    lock(
        "Change the lock from free to held in one step, if it is free.",
        "compare_and_swap",
    );
    measure::<CompareAndSwap<Metered>>(Unbounded);
}

fn backoff_static() {
    lock(
        "After each lost try, stay away for a fixed time.",
        "backoff",
    );
    measure::<StaticBackoff<Metered>>(Unbounded);
}

fn backoff_dynamic() {
    lock(
        "After each lost try, stay away for twice as long as before.",
        "backoff",
    );
    measure::<DynamicBackoff<Metered>>(Unbounded);
}

fn bounded() {
    lock(
        "Waiters raise flags, and the holder hands the lock to the next one round the circle.",
        "bounded_waiting",
    );
    measure::<BoundedWaiting<Metered, MAX_THREADS>>(OnceByEach);
}

fn ticket() {
    lock(
        "Take a number with fetch-and-add, and wait until it is served.",
        "ticket",
    );
    measure::<Ticket<Metered>>(OnceByEach);
}

fn mcs() {
    lock(
        "Join a queue with one exchange, and spin on a word of your own.",
        "mcs",
    );
    measure::<Mcs<Metered, MAX_THREADS>>(OnceByEach);
}

fn unfair() {
    lock(
        "Test-and-set, held to a promise that it does not make: bounded waiting.",
        "test_and_set",
    );
    measure::<TestAndSet<Metered>>(OnceByEach);
}

fn lock(idea: &str, file: &str) {
    tries_in(idea, format_args!("kernel/locks/src/{file}.rs"));
}
