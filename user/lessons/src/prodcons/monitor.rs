//! The buffer as a monitor. Under Mesa's rule a signal is only a hint that things have changed.

use super::{Ring, trade};
use crate::harness::*;

const NOT_FULL: Condition = Condition(0);
const NOT_EMPTY: Condition = Condition(1);

pub fn monitor() {
    tries("A thread waits for its condition in a loop, and so looks again each time it wakes.");
    let buffer = Monitor::new(MonitorRule::Mesa, 2, Ring::new()).named("buffer");
    let put = |item| {
        let mut ring = buffer.enter();
        while ring.is_full() {
            ring.wait(NOT_FULL);
        }
        ring.insert(item);
        ring.signal(NOT_EMPTY);
    };
    let take = || {
        let mut ring = buffer.enter();
        while ring.is_empty() {
            ring.wait(NOT_EMPTY);
        }
        let item = ring.remove();
        ring.signal(NOT_FULL);
        item
    };
    trade(put, take);
}

pub fn if_wait() {
    tries("A thread that wakes trusts the signal. But another may have entered in between.");
    let buffer = Monitor::new(MonitorRule::Mesa, 2, Ring::new()).named("buffer");
    let put = |item| {
        let mut ring = buffer.enter();
        if ring.is_full() {
            ring.wait(NOT_FULL);
        }
        ring.insert(item);
        ring.signal(NOT_EMPTY);
    };
    let take = || {
        let mut ring = buffer.enter();
        if ring.is_empty() {
            ring.wait(NOT_EMPTY);
        }
        let item = ring.remove();
        ring.signal(NOT_FULL);
        item
    };
    trade(put, take);
}
