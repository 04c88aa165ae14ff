//! What synchronization costs. Under an emulator only the ratios mean much.

use crate::harness::*;
use core::hint::black_box;
use locks::{Lock, TestAndTestAndSet};
use runtime::time::{self, Duration};
use runtime::{CpuSet, system, thread};

pub const LESSON: Lesson = Lesson {
    name: "cost",
    sizes: &[&THREADS, &SAMPLE],
    variants: &[("calls", calls), ("contention", contention)],
};

static THREADS: Size = Size::new("threads", "contending threads", 1..=32, 4, 2);
static SAMPLE: Size = Size::new("millis", "milliseconds for each figure", 1..=10_000, 40, 1);

fn calls() {
    tries("One thread times each operation, with nobody in its way.");
    needs_real_time();
    say!("  operation                          nanoseconds  system calls");
    #[inline(never)]
    fn nothing() {
        black_box(());
    }
    time_alone("function call", nothing);
    time_alone("system call", || _ = thread::cpu());
    let (in_ring_3, in_kernel) = (FutexMutex::new(()), Mutex::new(()));
    let calls = time_alone("lock and unlock in ring 3 (futex)", || {
        drop(in_ring_3.lock())
    });
    require!(
        calls == 0,
        Invariant,
        "a futex lock that nobody else wants entered the kernel"
    );
    time_alone("lock and unlock in the kernel", || drop(in_kernel.lock()));

    thread::set_affinity(thread::id(), CpuSet::only(thread::cpu())).expect("we are on it");
    let is_over = Shared::new(false);
    cast(|cast| {
        cast.spawn("partner", || {
            while !is_over.get() {
                thread::yield_now();
            }
        });
        time_alone("context switch, there and back", thread::yield_now);
        is_over.set(true);
    });
}

/// Prints the best of many batches, as an interruption only ever makes one slower.
/// Returns how many system calls the operation makes.
fn time_alone(what: &str, operation: impl Fn()) -> u64 {
    const BATCH: u32 = 1000;
    let before = system::describe().calls;
    operation();
    let calls = system::describe().calls - before - 1;

    let (mut best, end) = (Duration::MAX, time::now() + sample());
    while best == Duration::MAX || time::now() < end {
        let start = time::now();
        (0..BATCH).for_each(|_| operation());
        best = best.min((time::now() - start) / BATCH);
    }
    say!("  {what:<34} {:>11}  {calls:>12}", best.as_nanos());
    calls
}

fn contention() {
    tries(
        "Threads add to one counter, with less and less other work between. Updates happen one at \
         a time, so if one costs X, no number of CPUs can do more than 1/X a second.",
    );
    needs_real_time();
    say!(
        "Thousands of updates a second by {} threads:",
        THREADS.get()
    );
    say!("  contention:       low  moderate      high   X alone   1/X");
    let counter = Count::default();
    compare("atomic", || _ = counter.add(1), || counter.get());

    let spinlock = Lock::<TestAndTestAndSet, usize>::new(0);
    compare("spinlock", || *spinlock.lock() += 1, || *spinlock.lock());

    let mutex = Mutex::new(0);
    compare("adaptive", || *mutex.lock() += 1, || *mutex.lock());

    let (semaphore, counter) = (Semaphore::new(1), Shared::new(0));
    let update = || {
        semaphore.down();
        counter.set(counter.get() + 1);
        semaphore.up();
    };
    compare("semaphore", update, || counter.get());
}

/// The observer too: the counter must have every update in it.
fn compare(kind: &str, update: impl Fn() + Sync, counter: impl Fn() -> usize) {
    let rate = |threads, other_work| {
        let (before, start) = (counter(), time::now());
        let counts = together(&numbered("P", threads), |_me| {
            flat_out(&SAMPLE, |_| {
                delay(other_work);
                update();
            })
        });
        let (made, counted) = (counts.iter().sum::<u64>(), (counter() - before) as u64);
        require!(
            made == counted,
            Invariant,
            "{made} updates under the {kind} added {counted}"
        );
        made as f64 / (time::now() - start).as_secs_f64() / 1e3
    };
    let [low, moderate, high] = [10_000, 500, 0].map(|other_work| rate(THREADS.get(), other_work));
    let limit = rate(1, 0);
    say!(
        "  {kind:<11} {low:>9.0} {moderate:>9.0} {high:>9.0} {:>6.0} ns   {limit:.0}",
        1e6 / limit
    );
}

fn sample() -> Duration {
    Duration::from_millis(SAMPLE.get() as u64)
}
