//! Loom runs each lock through its interleavings, and through the stale values that its memory
//! orderings allow. It fails a run in which two accesses to the data are not ordered.

use std::{cell::Cell, sync::Arc};

use loom::{cell::UnsafeCell, thread};

use crate::*;

/// Few enough to keep the queue lock's test short.
const PREEMPTIONS: usize = 4;

loom::thread_local!(static NUMBER: Cell<usize> = Cell::new(0));

struct Yield;

impl Relax for Yield {
    fn relax() {
        thread::yield_now();
    }

    fn delay(_: u32) {
        thread::yield_now();
    }
}

// SAFETY: `check` gives each of its threads a number of its own.
unsafe impl Numbered for Yield {
    fn me() -> usize {
        NUMBER.with(Cell::get)
    }
}

struct Counter(UnsafeCell<usize>);

// SAFETY: loom fails the test before it lets two threads race on the cell.
unsafe impl Sync for Counter {}

impl Counter {
    fn get(&self) -> usize {
        // SAFETY: loom has checked that nobody is writing.
        self.0.with(|count| unsafe { *count })
    }

    fn add_one(&mut self) {
        // SAFETY: loom has checked that nobody is reading or writing.
        self.0.with_mut(|count| unsafe { *count += 1 });
    }
}

/// Runs each of `roles` on a thread of its own, and expects the counter to end at `total`.
fn check<R: RawLock + Send + Sync + 'static>(roles: [fn(&Lock<R, Counter>); 2], total: usize) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(PREEMPTIONS);
    model.check(move || {
        atomic::stock_up();
        let lock = Arc::new(Lock::new(Counter(UnsafeCell::new(0))));
        let shared = lock.clone();
        let other = thread::spawn(move || {
            NUMBER.with(|number| number.set(1));
            roles[1](&shared);
        });
        roles[0](&lock);
        other.join().unwrap();
        assert_eq!(lock.lock().get(), total);
    });
}

fn write<R: RawLock>(lock: &Lock<R, Counter>) {
    lock.lock().add_one();
}

/// Coming back for more is what finds state that the first visit left behind.
fn write_twice<R: RawLock>(lock: &Lock<R, Counter>) {
    write(lock);
    write(lock);
}

macro_rules! excludes {
    ($($name:ident: $lock:ty,)*) => {$(
        #[test]
        fn $name() {
            check::<$lock>([write_twice, write], 3);
        }
    )*};
}

excludes! {
    test_and_set_excludes: TestAndSet<Yield>,
    swap_excludes: Swap<Yield>,
    compare_and_swap_excludes: CompareAndSwap<Yield>,
    test_and_test_and_set_excludes: TestAndTestAndSet<Yield>,
    static_backoff_excludes: StaticBackoff<Yield>,
    dynamic_backoff_excludes: DynamicBackoff<Yield>,
    bounded_waiting_excludes: BoundedWaiting<Yield, 2>,
    ticket_excludes: Ticket<Yield>,
    mcs_excludes: Mcs<Yield, 2>,
    a_writer_excludes_writers: ReaderWriter<Yield>,
}

#[test]
fn a_writer_excludes_readers() {
    check::<ReaderWriter<Yield>>([write_twice, |lock| assert!(lock.read().get() <= 2)], 2);
}

/// Test-and-set that leaves without `Release`: proof that the model notices.
struct TooWeak(word::Word<Yield>);

// SAFETY: it is not safe, and loom stops the test before that matters.
unsafe impl RawLock for TooWeak {
    type Token = ();
    const UNLOCKED: Self = Self(word::Word::zero());

    fn acquire(&self) {
        while self.0.test_and_set(std::sync::atomic::Ordering::Acquire) {
            Yield::relax();
        }
    }

    unsafe fn release(&self, (): ()) {
        self.0.store(FREE, std::sync::atomic::Ordering::Relaxed);
    }
}

#[test]
#[should_panic(expected = "Causality violation")]
fn a_relaxed_release_is_caught() {
    check::<TooWeak>([write, write], 2);
}
