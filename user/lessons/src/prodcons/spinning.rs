//! With only a lock, and no way to sleep.

use super::{Ring, trade};
use crate::harness::*;
use locks::{Lock, TestAndTestAndSet};

type Buffer = Lock<TestAndTestAndSet<Watched>, Ring>;

pub fn spin_locked() {
    tries("A thread takes the lock, and then waits for a slot or an item.");
    let buffer = Buffer::new(Ring::new());
    let put = |item| {
        let ring = buffer.lock();
        while ring.is_full() {
            spin(); // Only a consumer can end this, and it needs the lock.
        }
        ring.insert(item);
    };
    let take = || {
        let ring = buffer.lock();
        while ring.is_empty() {
            spin();
        }
        ring.remove()
    };
    trade(put, take);
}

pub fn spin_retry() {
    tries("A thread that cannot go on unlocks and tries again. That is correct, and wasteful.");
    let buffer = Buffer::new(Ring::new());
    let put = |item| loop {
        let ring = buffer.lock();
        if !ring.is_full() {
            return ring.insert(item);
        }
        drop(ring);
        spin();
    };
    let take = || loop {
        let ring = buffer.lock();
        if !ring.is_empty() {
            return ring.remove();
        }
        drop(ring);
        spin();
    };
    trade(put, take);
}
