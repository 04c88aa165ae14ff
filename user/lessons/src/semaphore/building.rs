//! Building a counting semaphore from something else. Each starts at 0.

use super::THREADS;
use crate::harness::*;

pub fn from_binary() {
    tries(
        "A negative count says how many wait at `delay`. But `delay` is binary: two ups that come \
         before their downs merge into one.",
    );
    let (count, mutex, delay) = binary_parts();
    let down = || {
        mutex.down();
        count.set(count.get() - 1);
        if count.get() < 0 {
            mutex.up();
            widen();
            delay.down();
        } else {
            mutex.up();
        }
    };
    let up = || {
        mutex.down();
        count.set(count.get() + 1);
        if count.get() <= 0 {
            delay.up();
        }
        mutex.up();
    };
    exercise(down, up);
}

pub fn from_binary_fixed() {
    tries(
        "An up that wakes a waiter leaves `mutex` for it to release, so no second up can come \
         first.",
    );
    let (count, mutex, delay) = binary_parts();
    let down = || {
        mutex.down();
        count.set(count.get() - 1);
        if count.get() < 0 {
            mutex.up();
            widen();
            delay.down();
        }
        mutex.up();
    };
    let up = || {
        mutex.down();
        count.set(count.get() + 1);
        if count.get() <= 0 {
            delay.up();
        } else {
            mutex.up();
        }
    };
    exercise(down, up);
}

fn binary_parts() -> (Shared<isize>, Semaphore, Semaphore) {
    (
        Shared::new(0),
        Semaphore::binary(true).named("mutex"),
        Semaphore::binary(false).named("delay"),
    )
}

const POSITIVE: Condition = Condition(0);

pub fn from_monitor() {
    tries("A waiter that is woken just goes on, and leaves its permit in the count.");
    let monitor = Monitor::new(MonitorRule::Mesa, 1, 0).named("count");
    let down = || {
        let mut count = monitor.enter();
        if *count == 0 {
            count.wait(POSITIVE);
        } else {
            *count -= 1;
        }
    };
    let up = || {
        let mut count = monitor.enter();
        *count += 1;
        count.signal(POSITIVE);
    };
    exercise(down, up);
}

pub fn from_monitor_fixed() {
    tries("A waiter that is woken looks again, and takes its permit like anybody else.");
    let monitor = Monitor::new(MonitorRule::Mesa, 1, 0).named("count");
    let down = || {
        let mut count = monitor.enter();
        while *count == 0 {
            count.wait(POSITIVE);
        }
        *count -= 1;
    };
    let up = || {
        let mut count = monitor.enter();
        *count += 1;
        count.signal(POSITIVE);
    };
    exercise(down, up);
}

/// The observer: never have more downs finished than ups begun, and each up lets one down finish.
fn exercise(down: impl Fn() + Sync, up: impl Fn() + Sync) {
    let takers = THREADS.get();
    say!("In each round {takers} threads call down, and another calls up {takers} times.");
    let (downs, ups) = (Count::default(), Count::default());
    let names = [numbered("taker ", takers), vec!["giver".into()]].concat();
    repeat(&names, |me, _round| {
        if me < takers {
            down();
            let (downs, ups) = (downs.add(1), ups.get());
            require!(
                downs <= ups,
                Invariant,
                "{downs} downs have got through on {ups} ups"
            );
        } else {
            widen();
            for _ in 0..takers {
                ups.add(1);
                up();
            }
        }
    });
    say!(
        "{} ups let {} downs through, and none too early.",
        ups.get(),
        downs.get()
    );
    not_a_proof();
}
