//! Readers and writers: any number may read at once, but a writer must be alone.
//! Each way of deciding who goes next has somebody pay.

use crate::harness::*;

pub const LESSON: Lesson = Lesson {
    name: "readers",
    sizes: &[&READERS, &WRITERS, &ROUNDS],
    variants: &[
        ("fair", fair),
        ("readers-first", readers_first),
        ("writers-first", writers_first),
    ],
};

static READERS: Size = Size::new("readers", "reading threads", 1..=32, 3, 2);
static WRITERS: Size = Size::new("writers", "writing threads", 1..=32, 2, 1);

fn fair() {
    tries_in(
        "The kernel's lock, with one queue for both. Readers next to each other in it go in \
         together.",
        "kernel/src/sync/rwlock.rs",
    );
    let lock = RwLock::new(RwPolicy::Fair, ()).named("database");
    let reader = |read: &dyn Fn()| {
        let _shared = lock.read();
        read();
    };
    let writer = |write: &dyn Fn()| {
        let _alone = lock.write();
        write();
    };
    share(reader, writer);
}

fn readers_first() {
    tries(
        "The first reader in locks writers out, and the last one out lets them in. There may \
         never be a last one.",
    );
    let (mutex, rw_mutex) = (
        Semaphore::new(1).named("mutex"),
        Semaphore::new(1).named("rw_mutex"),
    );
    let read_count = Shared::new(0_usize);
    let reader = |read: &dyn Fn()| {
        mutex.down();
        read_count.set(read_count.get() + 1);
        if read_count.get() == 1 {
            rw_mutex.down();
        }
        mutex.up();
        read();
        mutex.down();
        read_count.set(read_count.get() - 1);
        if read_count.get() == 0 {
            rw_mutex.up();
        }
        mutex.up();
    };
    let writer = |write: &dyn Fn()| {
        rw_mutex.down();
        write();
        rw_mutex.up();
    };
    share(reader, writer);
}

#[derive(Default)]
struct Counts {
    active_readers: usize,
    active_writers: usize,
    waiting_writers: usize,
}

fn writers_first() {
    tries("A reader waits as long as any writer is active or waiting. There may always be one.");
    const OK_TO_READ: Condition = Condition(0);
    const OK_TO_WRITE: Condition = Condition(1);
    let monitor = Monitor::new(MonitorRule::Mesa, 2, Counts::default()).named("database");
    let reader = |read: &dyn Fn()| {
        let mut counts = monitor.enter();
        while counts.active_writers + counts.waiting_writers > 0 {
            counts.wait(OK_TO_READ);
        }
        counts.active_readers += 1;
        drop(counts);
        read();
        let mut counts = monitor.enter();
        counts.active_readers -= 1;
        if counts.active_readers == 0 {
            counts.signal(OK_TO_WRITE);
        }
    };
    let writer = |write: &dyn Fn()| {
        let mut counts = monitor.enter();
        counts.waiting_writers += 1;
        while counts.active_writers + counts.active_readers > 0 {
            counts.wait(OK_TO_WRITE);
        }
        counts.waiting_writers -= 1;
        counts.active_writers += 1;
        drop(counts);
        write();
        let mut counts = monitor.enter();
        counts.active_writers -= 1;
        match counts.waiting_writers {
            0 => counts.broadcast(OK_TO_READ),
            _ => counts.signal(OK_TO_WRITE),
        }
    };
    share(reader, writer);
}

/// The observer: a writer is always alone, and neither side can shut the other out.
fn share(reader: impl Fn(&dyn Fn()) + Sync, writer: impl Fn(&dyn Fn()) + Sync) {
    /// A writer weighs more than all the readers together.
    const WRITER: usize = 1 << 16;
    let (readers, rounds, inside) = (READERS.get(), ROUNDS.get(), Count::default());
    let names = [
        numbered("reader ", readers),
        numbered("writer ", WRITERS.get()),
    ]
    .concat();
    let most = together(&names, |me| {
        let (weight, most) = (
            if me < readers { 1 } else { WRITER },
            core::cell::Cell::new(0),
        );
        let visit = || {
            let company = inside.add(weight);
            require!(
                company <= WRITER,
                MutualExclusion,
                "{} entered, and a writer is not alone",
                names[me]
            );
            most.set(most.get().max(company % WRITER));
            widen();
            inside.subtract(weight);
        };
        for _ in 0..rounds {
            if me < readers {
                reader(&visit)
            } else {
                writer(&visit)
            }
            widen();
        }
        most.get()
    });
    let (visits, most) = (names.len() * rounds, most.into_iter().fold(0, usize::max));
    say!("In {visits} visits a writer was always alone. Most readers at once: {most}.");

    starvation::relay(
        ("the writer", &writer),
        [("reader 0", &reader), ("reader 1", &reader)],
    );
    starvation::relay(
        ("the reader", &reader),
        [("writer 0", &writer), ("writer 1", &writer)],
    );
    not_a_proof();
}
