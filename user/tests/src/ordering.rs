//! Who goes next at each primitive.

use crate::actor::{Actor, leak};
use crate::support::{nth_cpu, until};
use alloc::vec::Vec;
use core::sync::atomic::{AtomicBool, Ordering::SeqCst};
use runtime::sync::{
    Condition, Condvar, FutexMutex, Monitor, MonitorRule, Mutex, Primitive, Protocol, RawMutex,
    RwLock, RwPolicy, Semaphore,
};
use runtime::{CpuSet, Error, system, thread};

pub const TESTS: &[crate::Test] = crate::named![
    a_semaphore_wakes_by_priority_then_by_arrival,
    a_binary_semaphore_merges_two_ups,
    a_condvar_wakes_the_lowest_rank_first,
    each_monitor_rule_lets_in_whom_it_says,
    each_rwlock_policy_lets_in_whom_it_says,
    a_mutex_sleeps_without_spinning_on_one_cpu,
    the_next_locker_is_told_that_the_owner_died,
    an_uncontended_futex_lock_makes_no_call,
];

#[derive(Clone, Copy)]
struct Log(&'static FutexMutex<Vec<char>>);

impl Log {
    fn new() -> Self {
        Self(leak(FutexMutex::new(Vec::new())))
    }

    fn add(self, who: char) {
        self.0.lock().push(who);
    }

    fn once_it_has(self, length: usize) -> alloc::string::String {
        until(|| self.0.lock().len() >= length);
        self.0.lock().iter().collect()
    }
}

fn a_semaphore_wakes_by_priority_then_by_arrival() {
    let (semaphore, log) = (leak(Semaphore::new(0)), Log::new());
    for (number, (who, priority)) in [('c', 5), ('a', 9), ('d', 5), ('e', 1), ('b', 9)]
        .into_iter()
        .enumerate()
    {
        Actor::new(priority, nth_cpu(number)).waits_in(move || {
            semaphore.down();
            log.add(who);
        });
    }
    for woken in 1..=5 {
        semaphore.up();
        assert_eq!(log.once_it_has(woken), "abcde"[..woken]);
    }
}

fn a_binary_semaphore_merges_two_ups() {
    let semaphore = Semaphore::binary(false);
    semaphore.up();
    semaphore.up();
    assert_eq!([semaphore.try_down(), semaphore.try_down()], [true, false]);
}

fn a_condvar_wakes_the_lowest_rank_first() {
    let (mutex, condvar, log) = (leak(Mutex::new(())), leak(Condvar::new()), Log::new());
    assert!(!condvar.signal(), "and this signal is lost");
    for (who, rank, priority) in [('c', 30, 9), ('a', 10, 1), ('b', 20, 5)] {
        Actor::new(priority, nth_cpu(rank as usize)).waits_in(move || {
            condvar.wait_ranked(&mut mutex.lock(), rank);
            log.add(who);
        });
    }
    for woken in 1..=3 {
        assert!(condvar.signal());
        assert_eq!(log.once_it_has(woken), "abc"[..woken]);
    }
}

/// The waiter, the signaller after its signal, and a newcomer who was at the door before it.
fn each_monitor_rule_lets_in_whom_it_says() {
    const READY: Condition = Condition(0);
    for (rule, order) in [
        (MonitorRule::Hoare, "wsn"),
        (MonitorRule::Hansen, "wn"),
        (MonitorRule::Mesa, "snw"),
    ] {
        let (monitor, log) = (leak(Monitor::new(rule, 1, ())), Log::new());
        Actor::new(5, nth_cpu(1)).waits_in(move || {
            let mut inside = monitor.enter();
            inside.wait(READY);
            log.add('w');
        });
        let mut inside = monitor.enter();
        Actor::new(5, nth_cpu(2)).waits_in(move || drop((monitor.enter(), log.add('n'))));
        if rule == MonitorRule::Hansen {
            inside.signal_and_leave(READY);
        } else {
            inside.signal(READY);
            log.add('s');
            drop(inside);
        }
        assert_eq!(log.once_it_has(order.len()), order);
    }
}

fn each_rwlock_policy_lets_in_whom_it_says() {
    for (policy, order) in [
        (RwPolicy::Fair, "rwrw"),
        (RwPolicy::ReadersFirst, "rrww"),
        (RwPolicy::WritersFirst, "wwrr"),
    ] {
        let (lock, log) = (leak(RwLock::new(policy, ())), Log::new());
        let writing = lock.write();
        for (number, who) in "rwrw".chars().enumerate() {
            Actor::new(5, nth_cpu(number)).waits_in(move || match who {
                'r' => drop((lock.read(), log.add(who))),
                _ => drop((lock.write(), log.add(who))),
            });
        }
        drop(writing);
        assert_eq!(log.once_it_has(4), order);
    }
}

fn a_mutex_sleeps_without_spinning_on_one_cpu() {
    thread::set_affinity(thread::id(), CpuSet::only(nth_cpu(0))).unwrap();
    let mutex = Mutex::new(());
    crate::support::in_threads(3, |_, _| {
        (0..200).for_each(|_| drop((mutex.lock(), thread::yield_now())))
    });
    let counts = mutex.record();
    assert_eq!((counts.acquisitions, counts.spins), (600, 0));
    assert!(counts.sleeps > 0);
}

fn the_next_locker_is_told_that_the_owner_died() {
    let mutex = leak(RawMutex::new(Protocol::Inherit));
    thread::spawn(|| mutex.lock().unwrap()).join();
    assert_eq!(
        [mutex.lock(), mutex.unlock(), mutex.lock(), mutex.unlock()],
        [Err(Error::OwnerDied), Ok(()), Ok(()), Ok(())]
    );

    // And so is one that was already waiting.
    let is_held = leak(AtomicBool::new(false));
    thread::spawn(|| {
        mutex.lock().unwrap();
        is_held.store(true, SeqCst);
        until(|| mutex.record().waiters == 1);
    });
    until(|| is_held.load(SeqCst));
    assert_eq!(
        [mutex.lock(), mutex.unlock()],
        [Err(Error::OwnerDied), Ok(())]
    );
}

fn an_uncontended_futex_lock_makes_no_call() {
    let (mutex, before) = (FutexMutex::new(0), system::describe().calls);
    (0..1000).for_each(|_| *mutex.lock() += 1);
    assert_eq!(
        system::describe().calls,
        before + 1,
        "only the question itself"
    );
}
