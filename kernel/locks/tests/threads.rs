//! The locks on real threads and real atomics, with more threads than loom can afford.

use std::{
    cell::Cell,
    sync::atomic::{AtomicUsize, Ordering::SeqCst},
    thread,
};

use locks::*;

const THREADS: usize = 4;

thread_local! {
    static NUMBER: Cell<usize> = const { Cell::new(0) };
    static ATOMICS: Cell<usize> = const { Cell::new(0) };
    /// Counts this thread in, once, when it first has to wait.
    static ON_WAIT: Cell<Option<&'static AtomicUsize>> = const { Cell::new(None) };
}

struct Watched;

impl Relax for Watched {
    fn relax() {
        if let Some(waiters) = ON_WAIT.take() {
            waiters.fetch_add(1, SeqCst);
        }
        thread::yield_now();
    }

    fn count_atomic() {
        ATOMICS.set(ATOMICS.get() + 1);
    }
}

// SAFETY: `order_of_entry` numbers its threads, and no other test shares a lock.
unsafe impl Numbered for Watched {
    fn me() -> usize {
        NUMBER.get()
    }
}

/// Thread 0 holds the lock while 3, 1 and 2 arrive, in that order.
fn order_of_entry<R: RawLock + Sync>() -> Vec<usize> {
    let lock = Lock::<R, _>::new(Vec::new());
    let waiters: &AtomicUsize = Box::leak(Box::default());
    thread::scope(|scope| {
        let (_held, lock) = (lock.lock(), &lock);
        for (earlier, number) in [3, 1, 2].into_iter().enumerate() {
            scope.spawn(move || {
                NUMBER.set(number);
                ON_WAIT.set(Some(waiters));
                lock.lock().push(number);
            });
            while waiters.load(SeqCst) == earlier {
                thread::yield_now();
            }
        }
    });
    lock.into_inner()
}

#[test]
fn queue_locks_serve_in_order_of_arrival() {
    assert_eq!(order_of_entry::<Ticket<Watched>>(), [3, 1, 2]);
    assert_eq!(order_of_entry::<Mcs<Watched, THREADS>>(), [3, 1, 2]);
}

#[test]
fn the_waiting_array_serves_round_the_circle() {
    assert_eq!(
        order_of_entry::<BoundedWaiting<Watched, THREADS>>(),
        [1, 2, 3]
    );
}

#[test]
fn an_uncontended_visit_costs_the_textbook_number_of_atomics() {
    fn atomics<R: RawLock>() -> usize {
        drop(Lock::<R, ()>::new(()).lock());
        ATOMICS.take()
    }
    assert_eq!(atomics::<TestAndTestAndSet<Watched>>(), 1);
    assert_eq!(atomics::<Ticket<Watched>>(), 1);
    assert_eq!(atomics::<Mcs<Watched, THREADS>>(), 2);
}

#[test]
fn readers_share() {
    let lock = Lock::<ReaderWriter, _>::new(7);
    let (first, second) = (lock.read(), lock.read());
    assert_eq!(*first + *second, 14);
}
