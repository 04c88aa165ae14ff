//! Each primitive under contention, with time-outs and thread exits racing against wake-ups.
//!
//! The threads come in waves, and each quits after a random number of rounds.

use crate::raw::Lock;
use crate::support::{Room, in_threads, soon};
use core::sync::atomic::{AtomicU32, AtomicU64, Ordering::SeqCst};
use fastrand::Rng;
use runtime::sync::{
    Barrier, Channel, Condition, Condvar, FutexMutex, Monitor, MonitorRule, Mutex, Primitive,
    Protocol, RawMutex, RwLock, RwPolicy, Semaphore, futex,
};
use runtime::{Deadline, Error, thread};

pub const TESTS: &[crate::Test] = crate::named![
    semaphores_keep_their_permits,
    every_turnstile_admits_one,
    each_death_of_an_owner_is_told_once,
    condvars_lose_no_signal,
    monitors_keep_their_promise,
    rwlocks_keep_writers_alone,
    barriers_keep_everybody_in_step,
    channels_deliver_each_message_once,
    futexes_lose_no_wake_up,
];

const THREADS: usize = 6;

/// Returns how many rounds said `true`.
fn in_waves(round: impl Fn(usize, &mut Rng) -> bool + Sync) -> usize {
    let rounds = |number, random: &mut Rng| {
        (0..random.usize(20..120))
            .filter(|_| round(number, random))
            .count()
    };
    (0..4).flat_map(|_| in_threads(THREADS, rounds)).sum()
}

fn soon_or_never(random: &mut Rng) -> Deadline {
    if random.bool() {
        soon(random)
    } else {
        Deadline::Never
    }
}

fn semaphores_keep_their_permits() {
    for (semaphore, permits) in [(Semaphore::new(2), 2), (Semaphore::binary(true), 1)] {
        let room = Room::default();
        in_waves(|_, random| {
            let got = semaphore.down_until(soon_or_never(random));
            got.map(|()| (room.visit(permits), semaphore.up())).is_ok()
        });
        assert_eq!(
            (0..9).filter(|_| semaphore.try_down()).count(),
            permits as usize
        );
    }
}

fn every_turnstile_admits_one() {
    for make in Lock::KINDS {
        let (lock, room) = (make(), Room::default());
        let visits = in_waves(|_, random| match lock.lock_until(soon_or_never(random)) {
            Err(Error::TimedOut) => false,
            other => {
                other.unwrap();
                room.visit(1);
                lock.unlock();
                true
            }
        });
        assert!(visits > 0);
        assert_eq!(lock.lock_until(Deadline::NOW), Ok(()));
    }
}

fn each_death_of_an_owner_is_told_once() {
    let (mutex, told) = (RawMutex::new(Protocol::Inherit), AtomicU32::new(0));
    let lock = |deadline| match mutex.lock_until(deadline) {
        Err(Error::OwnerDied) => told.fetch_add(1, SeqCst) < u32::MAX,
        other => other.is_ok(),
    };
    for _ in 0..20 {
        in_threads(THREADS, |_, random| {
            for _ in 0..random.usize(..8) {
                lock(soon(random)).then(|| mutex.unlock().unwrap());
            }
            assert!(lock(Deadline::Never));
        });
    }
    assert!(lock(Deadline::NOW));
    assert_eq!(told.load(SeqCst), 20 * THREADS as u32);
}

fn condvars_lose_no_signal() {
    let (tokens, returned, room) = (Mutex::new(2), Condvar::new(), Room::default());
    in_waves(|_, random| {
        let mut free = tokens.lock();
        while *free == 0 {
            let _or_timed_out = returned.wait_until(&mut free, soon_or_never(random));
        }
        *free -= 1;
        drop(free);
        room.visit(2);
        *tokens.lock() += 1;
        if random.bool() {
            returned.signal()
        } else {
            returned.broadcast() > 0
        }
    });
    assert_eq!((*tokens.lock(), returned.record().waiters), (2, 0));
}

fn monitors_keep_their_promise() {
    const FREE: Condition = Condition(0);
    for rule in [MonitorRule::Hoare, MonitorRule::Hansen, MonitorRule::Mesa] {
        let (is_busy, room) = (Monitor::new(rule, 1, false), Room::default());
        in_waves(|_, random| {
            let Ok(mut inside) = is_busy.enter_until(soon_or_never(random)) else {
                return false;
            };
            while *inside {
                let was_signalled = inside.wait_until(FREE, soon_or_never(random)).is_ok();
                assert!(
                    !(was_signalled && *inside) || rule == MonitorRule::Mesa,
                    "somebody came between"
                );
            }
            *inside = true;
            drop(inside);
            room.visit(1);
            let mut inside = is_busy.enter();
            *inside = false;
            inside.signal_and_leave(FREE);
            true
        });
        assert!(!is_busy.into_inner());
    }
}

fn rwlocks_keep_writers_alone() {
    for policy in [
        RwPolicy::Fair,
        RwPolicy::ReadersFirst,
        RwPolicy::WritersFirst,
    ] {
        let (lock, readers, writers) = (RwLock::new(policy, 0), Room::default(), Room::default());
        let writes = in_waves(|_, random| {
            if random.u8(..3) > 0 {
                if let Ok(_reading) = lock.read_until(soon_or_never(random)) {
                    readers.visit(u32::MAX);
                    assert!(writers.is_empty());
                }
                return false;
            }
            let Ok(mut count) = lock.write_until(soon_or_never(random)) else {
                return false;
            };
            writers.visit(1);
            assert!(readers.is_empty());
            *count += 1;
            true
        });
        // Threads that exit with the lock give it up.
        in_threads(THREADS, |number, _| match number % 2 {
            0 => core::mem::forget(lock.read()),
            _ => core::mem::forget(lock.write()),
        });
        assert_eq!(*lock.write_until(Deadline::NOW).unwrap(), writes);
    }
}

fn barriers_keep_everybody_in_step() {
    const ROUNDS: usize = 50;
    let barrier = Barrier::new(4);
    for _ in 0..4 {
        let arrivals = AtomicU32::new(0);
        let leads = in_threads(4, |_, random| {
            let round = |round: &u32| {
                arrivals.fetch_add(1, SeqCst);
                let is_last = barrier
                    .wait_until(soon(random))
                    .unwrap_or_else(|_| barrier.wait());
                assert!((4 * round..4 * (round + 1)).contains(&arrivals.load(SeqCst)));
                is_last
            };
            (1..=ROUNDS as u32).filter(round).count()
        });
        assert_eq!(leads.into_iter().sum::<usize>(), ROUNDS);
    }
}

fn channels_deliver_each_message_once() {
    let (channel, sent, received) = (Channel::<u64>::new(2), AtomicU64::new(0), AtomicU64::new(0));
    in_waves(|number, random| match (number % 2, random.u64(..1 << 32)) {
        (0, message) => channel
            .send_until(message, soon(random))
            .map(|()| sent.fetch_add(message, SeqCst))
            .is_ok(),
        _ => channel
            .receive_until(soon(random))
            .map(|message| received.fetch_add(message, SeqCst))
            .is_ok(),
    });
    // Closing wakes those that wait with no deadline, once they have had what is left.
    in_threads(THREADS, |number, _| match number {
        0 => channel.close(),
        _ => core::iter::from_fn(|| channel.receive())
            .for_each(|message| _ = received.fetch_add(message, SeqCst)),
    });
    assert_eq!(channel.send(1), Err(Error::Closed));
    assert!(sent.load(SeqCst) > 0 && sent.load(SeqCst) == received.load(SeqCst));
}

fn futexes_lose_no_wake_up() {
    let (count, room) = (FutexMutex::new(0), Room::default());
    let rounds = in_waves(|_, _| {
        let mut count = count.lock();
        room.visit(1);
        *count += 1;
        true
    });
    assert_eq!(*count.lock(), rounds);

    // A waiter is either counted as woken or times out, never both.
    let (word, woken) = (AtomicU32::new(0), AtomicU32::new(0));
    let awoke = in_waves(|number, random| match number % 2 {
        0 => futex::wait(&word, 0, soon(random)).is_ok(),
        _ => {
            woken.fetch_add(futex::wake(&word, 1) as u32, SeqCst);
            thread::yield_now();
            false
        }
    });
    assert_eq!(awoke, woken.load(SeqCst) as usize);
}
