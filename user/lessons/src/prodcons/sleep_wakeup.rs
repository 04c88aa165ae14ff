//! `sleep` and `wakeup`, for one producer and one consumer: the problem that semaphores solve.

use super::{Ring, SLOTS, trade_among};
use crate::harness::*;

/// Where one thread sleeps.
struct Bed {
    wakeup_waiting: Mutex<bool>,
    sleeper: Condvar,
}

impl Bed {
    fn new(name: &str) -> Self {
        Self {
            wakeup_waiting: Mutex::new(false),
            sleeper: Condvar::new().named(name),
        }
    }

    fn wakeup(&self) {
        let mut wakeup_waiting = self.wakeup_waiting.lock();
        *wakeup_waiting = !self.sleeper.signal();
    }
}

pub fn sleep_wakeup() {
    tries(
        "Each side sleeps when it cannot go on. A wake-up for one who is not yet asleep is lost.",
    );
    one_pair(|bed| bed.sleeper.wait(&mut bed.wakeup_waiting.lock()));
}

pub fn wakeup_bit() {
    tries("A wake-up that comes too early sets a bit, and the next sleep returns at once.");
    one_pair(|bed| {
        let mut wakeup_waiting = bed.wakeup_waiting.lock();
        if !*wakeup_waiting {
            bed.sleeper.wait(&mut wakeup_waiting);
        }
        *wakeup_waiting = false;
    });
}

fn one_pair(sleep: fn(&Bed)) {
    let (ring, slots, count) = (Ring::new(), SLOTS.get(), Count::default());
    let (producer, consumer) = (Bed::new("producer's bed"), Bed::new("consumer's bed"));
    let put = |item| {
        while count.get() == slots {
            widen();
            sleep(&producer);
        }
        ring.insert(item);
        if count.add(1) == 1 {
            consumer.wakeup();
        }
    };
    let take = || {
        while count.get() == 0 {
            widen(); // It has decided to sleep, and is not asleep yet.
            sleep(&consumer);
        }
        let item = ring.remove();
        if count.subtract(1) == slots - 1 {
            producer.wakeup();
        }
        item
    };
    trade_among(1, 1, put, take);
}
