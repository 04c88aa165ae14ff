//! Turns a stuck CPU into a panic, which shows where every CPU was.
//!
//! In a self-checking kernel each CPU's timer fires at least once a second, and each CPU looks
//! at the others whenever it ticks or spins. It is off otherwise, because a laptop that has been
//! asleep looks just the same.

use super::{clock, cpu};
use abi::Instant;
use abi::limits::MAX_CPUS;
use core::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use core::time::Duration;

const LIMIT: Duration = Duration::from_secs(10);

static ENABLED: AtomicBool = AtomicBool::new(false);
static LAST_TICK: [AtomicU64; MAX_CPUS] = [const { AtomicU64::new(0) }; MAX_CPUS];

pub fn enable() {
    LAST_TICK
        .iter()
        .for_each(|tick| tick.store(clock::now().0, Relaxed));
    ENABLED.store(true, Relaxed);
}

pub fn tick(now: Instant) {
    LAST_TICK[cpu::id().index()].store(now.0, Relaxed);
    look();
}

pub(super) fn look() {
    if ENABLED.load(Relaxed) {
        let now = clock::now();
        for cpu in cpu::online().iter() {
            let silence = now - Instant(LAST_TICK[cpu.index()].load(Relaxed));
            assert!(
                silence < LIMIT,
                "CPU {cpu} is stuck: no timer interrupt for {LIMIT:?}"
            );
        }
    }
}
