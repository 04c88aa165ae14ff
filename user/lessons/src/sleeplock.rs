//! Building a lock that sleeps. It turns interrupts off, so the algorithms are in
//! `kernel/src/lessons/sleeplock.rs`.

use crate::harness::*;
use runtime::abi::lessons::Experiment;

pub const LESSON: Lesson = Lesson {
    name: "sleeplock",
    sizes: &[&ROUNDS],
    variants: &[
        ("uniprocessor", uniprocessor),
        ("guarded", guarded),
        ("enable-before-queue", enable_before_queue),
        ("enable-before-sleep", enable_before_sleep),
    ],
};

fn uniprocessor() {
    let idea =
        "A waiter joins the queue and sleeps with interrupts off. The next thread turns them on.";
    in_the_kernel(idea, Experiment::UniprocessorLock);
}

fn guarded() {
    let idea =
        "On all CPUs, a test-and-set guard covers the value and the queue until the waiter sleeps.";
    in_the_kernel(idea, Experiment::GuardedLock);
}

fn enable_before_queue() {
    let idea = "A waiter turns interrupts on before it joins the queue, so a release can miss it.";
    in_the_kernel(idea, Experiment::EnableBeforeQueue);
}

fn enable_before_sleep() {
    let idea =
        "A waiter turns interrupts on before it sleeps, so it can be woken while still awake.";
    in_the_kernel(idea, Experiment::EnableBeforeSleep);
}

fn in_the_kernel(idea: &str, experiment: Experiment) {
    tries_in(idea, "kernel/src/lessons/sleeplock.rs");
    kernel::trials(experiment, ROUNDS.get());
}
