//! Dijkstra's solution: a semaphore for each thing that a thread may have to wait for.

use super::{Ring, SLOTS, trade};
use crate::harness::*;

struct Buffer {
    ring: Ring,
    /// Counts the free slots.
    empty: Semaphore,
    /// Counts the items.
    full: Semaphore,
    mutex: Semaphore,
}

impl Buffer {
    fn new() -> Self {
        Self {
            ring: Ring::new(),
            empty: Semaphore::new(SLOTS.get() as u32).named("empty"),
            full: Semaphore::new(0).named("full"),
            mutex: Semaphore::new(1).named("mutex"),
        }
    }
}

pub fn semaphores() {
    tries("`empty` counts free slots, `full` counts items, and `mutex` guards the buffer.");
    let Buffer {
        ring,
        empty,
        full,
        mutex,
    } = Buffer::new();
    let put = |item| {
        empty.down();
        mutex.down();
        ring.insert(item);
        mutex.up();
        full.up();
    };
    let take = || {
        full.down();
        mutex.down();
        let item = ring.remove();
        mutex.up();
        empty.up();
        item
    };
    trade(put, take);
}

pub fn swapped() {
    tries("The producer takes `mutex` first, and then waits for a free slot.");
    let Buffer {
        ring,
        empty,
        full,
        mutex,
    } = Buffer::new();
    let put = |item| {
        mutex.down();
        empty.down(); // Sleeps holding the mutex that a consumer needs to free a slot.
        ring.insert(item);
        mutex.up();
        full.up();
    };
    let take = || {
        full.down();
        mutex.down();
        let item = ring.remove();
        mutex.up();
        empty.up();
        item
    };
    trade(put, take);
}
