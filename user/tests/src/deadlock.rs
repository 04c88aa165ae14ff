//! Deadlock is noticed, and nothing else is mistaken for it.

use crate::actor::{Actor, leak};
use crate::raw::Lock;
use crate::support::{ending_of, nth_cpu, start_scene, until};
use abi::records::{ExitCause, LockKind};
use alloc::vec::Vec;
use runtime::sync::{Mutex, Primitive, RwLock, RwPolicy, Semaphore};
use runtime::time::{self, Duration};
use runtime::{Deadline, Error, Tid, system, thread};

pub const TESTS: &[crate::Test] = crate::named![
    a_timed_request_that_closes_a_cycle_fails_at_once,
    a_cycle_ends_the_process_though_others_run,
    waiting_for_nobody_ends_the_process,
    the_records_say_who_holds_and_waits_for_what,
    sleeps_and_timed_waits_raise_no_alarm,
    a_cycle_that_will_time_out_is_no_deadlock,
    the_reverse_order_is_warned_of_without_a_hang,
];

pub const SCENES: &[crate::Test] = crate::named![
    cycle_beside_a_spinner,
    last_waker_exits,
    reader_waits_for_ever
];

const A_WHILE: Duration = Duration::from_millis(10);

fn a_timed_request_that_closes_a_cycle_fails_at_once() {
    for make in Lock::KINDS {
        let (locks, others) = (
            leak([make(), make(), make()]),
            [1, 2].map(|cpu| Actor::new(1, nth_cpu(cpu))),
        );
        locks[0].lock();
        for (position, other) in others.into_iter().enumerate() {
            other.does(move || locks[position + 1].lock());
            other.waits_in(move || locks[position].lock());
        }
        assert_eq!(
            locks[2].lock_until(time::after(Duration::from_secs(3600))),
            Err(Error::Deadlock)
        );
    }
}

fn cycle_beside_a_spinner() {
    thread::spawn(|| {
        loop {
            thread::yield_now();
        }
    });
    let [first, second] = leak([Mutex::new(()), Mutex::new(())]);
    let _held = first.lock();
    Actor::new(1, nth_cpu(1)).waits_in(|| drop((second.lock(), first.lock())));
    drop(second.lock());
}

fn a_cycle_ends_the_process_though_others_run() {
    assert_eq!(
        ending_of("deadlock::cycle_beside_a_spinner"),
        (ExitCause::Deadlock, 1)
    );
}

fn last_waker_exits() {
    thread::spawn(|| thread::sleep(A_WHILE));
    Semaphore::new(0).down();
}

fn waiting_for_nobody_ends_the_process() {
    assert_eq!(
        ending_of("deadlock::last_waker_exits"),
        (ExitCause::Deadlock, 1)
    );
}

fn reader_waits_for_ever() {
    let book = leak(RwLock::new(RwPolicy::Fair, ()).named("book"));
    let _reading = book.read();
    thread::spawn(|| drop(book.write()));
    Semaphore::new(0).named("never").down();
}

fn the_records_say_who_holds_and_waits_for_what() {
    let child = start_scene("deadlock::reader_waits_for_ever");
    assert_eq!(child.wait().cause(), ExitCause::Deadlock);
    let (threads, locks) = (
        system::threads(child.pid()).unwrap(),
        system::locks(child.pid()).unwrap(),
    );
    let name_of = |id| {
        locks
            .iter()
            .find(|lock| lock.id == id)
            .unwrap()
            .name
            .as_str()
    };
    assert_eq!(
        threads
            .iter()
            .map(|thread| name_of(thread.waits_for))
            .collect::<Vec<_>>(),
        ["never", "book"]
    );
    let hold = locks
        .iter()
        .find(|lock| lock.kind() == LockKind::ReadHold)
        .unwrap();
    assert_eq!((hold.owner, hold.name.as_str()), (Tid::MAIN, "book"));
    assert!(threads.iter().all(|thread| thread.registers[16] != 0));
}

fn sleeps_and_timed_waits_raise_no_alarm() {
    let (done, never) = (leak(Semaphore::new(0)), leak(Semaphore::new(0)));
    thread::spawn(|| {
        thread::sleep(A_WHILE);
        assert_eq!(never.down_until(time::after(A_WHILE)), Err(Error::TimedOut));
        assert_eq!(
            ending_of("deadlock::last_waker_exits").0,
            ExitCause::Deadlock,
            "and a child's is its own"
        );
        done.up();
    });
    assert_eq!(done.down_until(Deadline::Never), Ok(()));
}

fn a_cycle_that_will_time_out_is_no_deadlock() {
    let [first, second] = leak([Mutex::new(()), Mutex::new(())]);
    let _held = first.lock();
    let other = thread::spawn(|| {
        let _held = second.lock();
        first.lock_until(time::after(5 * A_WHILE)).err()
    });
    until(|| second.record().acquisitions == 1);
    drop(second.lock());
    // Which of the two it is depends on who came last.
    assert!(matches!(
        other.join(),
        Some(Error::TimedOut | Error::Deadlock)
    ));
}

fn the_reverse_order_is_warned_of_without_a_hang() {
    system::watch_lock_order().unwrap();
    let [a, b, c] = ["a", "b", "c"].map(|name| Mutex::new(()).named(name));
    drop((a.lock(), b.lock()));
    drop((b.lock(), c.lock()));
    drop((c.lock(), a.try_lock()));
    assert_eq!(system::lock_order_warnings().unwrap(), []);
    drop((c.lock(), a.lock()));
    let [warning] = system::lock_order_warnings().unwrap()[..] else {
        panic!("one warning")
    };
    let cycle: Vec<_> = warning.cycle[..warning.length as usize]
        .iter()
        .map(|name| name.as_str())
        .collect();
    assert_eq!(cycle, ["mutex a", "mutex b", "mutex c"]);
}
