//! The cases of priority inheritance that shipped kernels have got wrong. Each runs with every
//! kind of inheriting lock, with all its threads on one CPU and with each on another.

use crate::actor::{Actor, leak};
use crate::raw::Lock;
use crate::support::{nth_cpu, until};
use abi::options::Protocol;
use abi::records::ThreadState;
use alloc::vec::Vec;
use core::cell::Cell;
use core::sync::atomic::{AtomicBool, Ordering::SeqCst};
use runtime::sync::Semaphore;
use runtime::time::{self, Duration};
use runtime::{Error, Pid, Priority, system, thread};

pub const TESTS: &[crate::Test] = crate::named![
    locks_released_out_of_order,
    a_second_lock_taken_while_raised,
    a_chain_eight_deep,
    a_raised_sleeper_moves_up_its_semaphore_queue,
    a_time_out_takes_the_loan_back_along_the_chain,
    an_heir_inherits_from_later_waiters,
    own_priorities_change_during_the_wait,
    a_plain_lock_lends_nothing,
    a_ceiling_raises_its_owner_with_no_waiter,
    an_unlock_lets_the_waiter_run_at_once,
    a_raise_lets_the_owner_run_at_once,
];

struct Stage {
    make_lock: fn() -> Lock,
    /// 0 to keep every actor on one CPU.
    stride: usize,
    actors: Cell<usize>,
}

impl Stage {
    fn lock(&self) -> &'static Lock {
        leak((self.make_lock)())
    }

    fn actor(&self, priority: u8) -> Actor {
        Actor::new(
            priority,
            nth_cpu(self.actors.replace(self.actors.get() + 1) * self.stride),
        )
    }

    /// Each holds a lock and waits for the one before. Returns them, and the last one's lock.
    fn chain(&self, length: u8) -> (Vec<Actor>, &'static Lock) {
        let (mut actors, mut before) = (Vec::new(), None::<&Lock>);
        for priority in 1..=length {
            let (actor, own) = (self.actor(priority), self.lock());
            actor.does(|| own.lock());
            if let Some(before) = before.replace(own) {
                actor.waits_in(|| before.lock());
            }
            actors.push(actor);
        }
        (actors, before.unwrap())
    }
}

fn everywhere(story: fn(&Stage)) {
    thread::set_priority(thread::id(), Priority(90)).unwrap();
    for make_lock in Lock::KINDS {
        for stride in [0, 1] {
            story(&Stage {
                make_lock,
                stride,
                actors: Cell::new(0),
            });
        }
    }
}

fn locks_released_out_of_order() {
    everywhere(|stage| {
        let (first, second, low) = (stage.lock(), stage.lock(), stage.actor(10));
        low.does(|| first.lock());
        low.does(|| second.lock());
        stage.actor(20).waits_in(|| second.lock());
        stage.actor(30).waits_in(|| first.lock());
        assert_eq!(low.priority(), 30);
        low.does(|| first.unlock());
        assert_eq!(low.priority(), 20);
        low.does(|| second.unlock());
        assert_eq!(low.priority(), 10);
    });
}

fn a_second_lock_taken_while_raised() {
    everywhere(|stage| {
        let (first, second, low) = (stage.lock(), stage.lock(), stage.actor(10));
        low.does(|| first.lock());
        stage.actor(30).waits_in(|| first.lock());
        low.does(|| second.lock());
        low.does(|| first.unlock());
        assert_eq!(low.priority(), 10);
        low.does(|| second.unlock());
        assert_eq!(
            low.priority(),
            10,
            "the raised priority was not saved with the second lock"
        );
    });
}

fn a_chain_eight_deep() {
    everywhere(|stage| {
        let (chain, last) = stage.chain(8);
        assert!(chain.iter().all(|actor| actor.priority() == 8));
        stage.actor(50).waits_in(|| last.lock());
        assert!(chain.iter().all(|actor| actor.priority() == 50));
    });
}

fn a_raised_sleeper_moves_up_its_semaphore_queue() {
    everywhere(|stage| {
        let (lock, semaphore) = (stage.lock(), leak(Semaphore::new(0)));
        let (low, medium) = (stage.actor(10), stage.actor(20));
        low.does(|| lock.lock());
        medium.waits_in(|| semaphore.down());
        low.waits_in(|| semaphore.down());
        stage.actor(30).waits_in(|| lock.lock());
        semaphore.up();
        low.finishes();
        assert!(!medium.is_done());
    });
}

fn a_time_out_takes_the_loan_back_along_the_chain() {
    everywhere(|stage| {
        let ((chain, last), high) = (stage.chain(4), stage.actor(50));
        let wait = move || last.lock_until(time::after(Duration::from_millis(20)));
        high.begins(move || assert_eq!(wait(), Err(Error::TimedOut)));
        // Each list is one instant, in which the loan stands exactly if the wait does.
        until(|| {
            let is_done = high.is_done();
            let threads = system::threads(Pid::CALLER).unwrap();
            let of = |actor: &Actor| {
                threads
                    .iter()
                    .find(|thread| thread.tid == actor.tid)
                    .unwrap()
            };
            let lends = of(&high).state() == ThreadState::Blocked && of(&high).deadline != u64::MAX;
            assert!(
                chain
                    .iter()
                    .all(|actor| of(actor).priority.0 == if lends { 50 } else { 4 })
            );
            is_done
        });
    });
}

fn an_heir_inherits_from_later_waiters() {
    everywhere(|stage| {
        let (lock, first, heir) = (stage.lock(), stage.actor(10), stage.actor(20));
        first.does(|| lock.lock());
        heir.waits_in(|| lock.lock());
        first.does(|| lock.unlock());
        heir.finishes();
        stage.actor(30).waits_in(|| lock.lock());
        assert_eq!((first.priority(), heir.priority()), (10, 30));
    });
}

fn own_priorities_change_during_the_wait() {
    everywhere(|stage| {
        let (lock, owner, waiter) = (stage.lock(), stage.actor(10), stage.actor(30));
        owner.does(|| lock.lock());
        waiter.waits_in(|| lock.lock());
        for (whose, own, owner_runs_at) in [
            (waiter, 40, 40),
            (waiter, 5, 10),
            (owner, 2, 5),
            (owner, 60, 60),
            (owner, 3, 5),
        ] {
            thread::set_priority(whose.tid, Priority(own)).unwrap();
            assert_eq!(owner.priority(), owner_runs_at);
        }
        owner.does(|| lock.unlock());
        assert_eq!(owner.priority(), 3);
    });
}

fn a_plain_lock_lends_nothing() {
    everywhere(|stage| {
        let (plain, inheriting) = (leak(Lock::mutex(Protocol::None)), stage.lock());
        let (low, medium) = (stage.actor(10), stage.actor(20));
        low.does(|| plain.lock());
        medium.does(|| inheriting.lock());
        medium.waits_in(|| plain.lock());
        stage.actor(30).waits_in(|| inheriting.lock());
        assert_eq!((low.priority(), medium.priority()), (10, 30));
    });
}

fn a_ceiling_raises_its_owner_with_no_waiter() {
    everywhere(|stage| {
        let (lock, low) = (
            leak(Lock::mutex(Protocol::Ceiling(Priority(40)))),
            stage.actor(10),
        );
        low.does(|| lock.lock());
        assert_eq!(low.priority(), 40);
        low.does(|| lock.unlock());
        assert_eq!(low.priority(), 10);
        stage
            .actor(41)
            .does(|| assert_eq!(lock.lock_until(abi::Deadline::Never), Err(Error::Invalid)));
    });
}

/// Keeps `cpu` busy at priority 20, and fails if it is still running once `overdue` is set and
/// `preempted` is not.
fn hog(cpu: abi::Cpu, overdue: &'static AtomicBool, preempted: &'static AtomicBool) -> Actor {
    let (hog, has_begun) = (Actor::new(20, cpu), leak(AtomicBool::new(false)));
    hog.begins(|| {
        has_begun.store(true, SeqCst);
        while !overdue.load(SeqCst) && !preempted.load(SeqCst) {}
        // An interrupt that has been sent arrives by the end of a system call.
        thread::cpu();
        assert!(
            preempted.load(SeqCst),
            "a thread of higher priority was kept waiting"
        );
    });
    until(|| has_begun.load(SeqCst));
    hog
}

fn an_unlock_lets_the_waiter_run_at_once() {
    everywhere(|stage| {
        let (lock, [unlocked, ran]) = (stage.lock(), leak([false; 2].map(AtomicBool::new)));
        let (owner, waiter) = (
            Actor::new(25, nth_cpu(0)),
            Actor::new(30, nth_cpu(stage.stride)),
        );
        owner.does(|| lock.lock());
        waiter.waits_in(|| {
            lock.lock();
            ran.store(true, SeqCst);
        });
        let hog = hog(nth_cpu(stage.stride), unlocked, ran);
        let shares_its_cpu = nth_cpu(stage.stride) == nth_cpu(0);
        owner.does(move || {
            lock.unlock();
            assert!(ran.load(SeqCst) || !shares_its_cpu);
            unlocked.store(true, SeqCst);
        });
        hog.finishes();
    });
}

fn a_raise_lets_the_owner_run_at_once() {
    everywhere(|stage| {
        let (lock, [raised, ran]) = (stage.lock(), leak([false; 2].map(AtomicBool::new)));
        let (owner, waiter) = (
            Actor::new(10, nth_cpu(stage.stride)),
            Actor::new(30, nth_cpu(0)),
        );
        owner.does(|| lock.lock());
        let hog = hog(nth_cpu(stage.stride), raised, ran);
        owner.begins(|| ran.store(true, SeqCst));
        assert!(!ran.load(SeqCst));
        waiter.waits_in(|| lock.lock());
        // The waiter interrupts the other CPU on its way off its own. This waits until it is off.
        Actor::new(29, nth_cpu(0)).does(|| raised.store(true, SeqCst));
        hog.finishes();
    });
}
