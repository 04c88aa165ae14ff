//! Monitors. After a signal two threads could be inside, and each rule is a way to choose.
//! The monitor itself is `kernel/src/sync/monitor.rs`.

mod from_semaphores;
mod rules;
mod scene;
mod uses;

use crate::harness::*;

pub const LESSON: Lesson = Lesson {
    name: "monitor",
    sizes: &[&ROUNDS],
    variants: &[
        ("hoare", rules::hoare),
        ("hansen", rules::hansen),
        ("mesa", rules::mesa),
        ("from-semaphores", from_semaphores::from_semaphores),
        ("order", uses::order),
        ("allocator", uses::allocator),
    ],
};
