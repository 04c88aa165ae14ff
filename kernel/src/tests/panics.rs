//! Each of these must stop the kernel, with a message that names the mistake.

use crate::arch::{InterruptsOff, Rank, SpinLock};
use crate::sched::time;
use abi::Deadline;
use core::hint::{black_box, spin_loop};

pub const ALL: &[(&str, fn())] = &[
    ("panic::plain", || panic!("on purpose")),
    ("panic::lock-order", take_locks_out_of_order),
    ("panic::sleep-with-spinlock", sleep_with_a_spinlock),
    ("panic::sleep-with-interrupts-off", sleep_as_a_handler_might),
    ("panic::stack-overflow", || _ = recurse(0)),
    ("panic::stuck-cpu", spin_with_interrupts_off),
];

fn take_locks_out_of_order() {
    let (inner, outer) = (
        SpinLock::<()>::new(Rank::Device, ()),
        SpinLock::<()>::new(Rank::Process, ()),
    );
    drop((inner.lock(), outer.lock()));
}

fn sleep_with_a_spinlock() {
    let lock = SpinLock::<()>::new(Rank::Device, ());
    let _held = lock.lock();
    let _panics = time::sleep_until(Deadline::Never);
}

fn sleep_as_a_handler_might() {
    let _off = InterruptsOff::new();
    let _panics = time::sleep_until(Deadline::Never);
}

fn recurse(depth: u64) -> u64 {
    if black_box(true) {
        black_box(recurse(depth + 1))
    } else {
        depth
    }
}

fn spin_with_interrupts_off() {
    let _off = InterruptsOff::new();
    loop {
        spin_loop();
    }
}
