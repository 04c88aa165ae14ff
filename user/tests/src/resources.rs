//! Counted resources: every strategy under contention, the choice of a victim, and misuse.

use crate::raw::call;
use crate::support::{ending_of, in_threads, soon, until};
use abi::Call::{HandleClose, ResourcesCreate, ResourcesDescribe, ResourcesRequest};
use abi::Error::*;
use abi::records::ExitCause;
use abi::resources::{MAX_CLIENTS, MAX_KINDS};
use core::sync::atomic::{AtomicU32, Ordering::SeqCst};
use fastrand::Rng;
use runtime::call::address;
use runtime::sync::{Barrier, Primitive, Resources, Semaphore, Strategy};
use runtime::{Deadline, Priority, thread};

pub const TESTS: &[crate::Test] = crate::named![
    avoidance_never_deadlocks_or_overdraws,
    recovery_lets_everybody_end,
    the_victim_is_the_cheapest,
    a_wait_with_a_deadline_makes_no_victim,
    a_deadlock_that_is_only_detected_ends_the_process,
    misuse_is_named_and_changes_nothing,
    the_number_of_clients_is_limited,
];

pub const SCENES: &[crate::Test] = crate::named![each_wants_the_others];

const THREADS: usize = 6;

fn one_of(kind: usize) -> [u32; 3] {
    core::array::from_fn(|each| u32::from(each == kind))
}

fn soon_or_never(random: &mut Rng) -> Deadline {
    if random.u8(..4) == 0 {
        soon(random)
    } else {
        Deadline::Never
    }
}

fn await_waiters<const KINDS: usize>(set: &Resources<KINDS>, count: u64) {
    until(|| set.record().waiters == count);
}

/// Each takes one of every kind, in an order of its own. Without avoidance that deadlocks.
fn avoidance_never_deadlocks_or_overdraws() {
    for (strategy, totals) in [
        (Strategy::Banker, [2, 1, 3]),
        (Strategy::ClaimEdges, [1; 3]),
    ] {
        let (set, out) = (Resources::new(strategy, totals), [0; 3].map(AtomicU32::new));
        let client = |_, random: &mut Rng| {
            set.claim([1; 3]).unwrap();
            for rounds_left in (0..random.usize(5..30)).rev() {
                let (mut kinds, mut held) = ([0, 1, 2], [0; 3]);
                random.shuffle(&mut kinds);
                for kind in kinds {
                    match set.request_until(one_of(kind), soon_or_never(random)) {
                        Err(TimedOut) => continue,
                        answer => answer.unwrap(),
                    }
                    assert!(out[kind].fetch_add(1, SeqCst) < totals[kind]);
                    held[kind] = 1;
                    thread::yield_now();
                }
                (0..3).for_each(|kind| _ = out[kind].fetch_sub(held[kind], SeqCst));
                // After its last round it exits with what it holds.
                if rounds_left > 0 {
                    set.release(held).unwrap();
                }
            }
        };
        (0..3).for_each(|_| _ = in_threads(THREADS, client));
        set.claim(totals).unwrap();
        assert_eq!(set.request_until(totals, Deadline::NOW), Ok(()));
    }
}

/// Three threads close a circle, while three others come and go and time out.
fn recovery_lets_everybody_end() {
    let cases = [
        (Strategy::AbortAll, Cancelled),
        (Strategy::AbortOne, Cancelled),
        (Strategy::Preempt, Deadlock),
    ];
    for (strategy, fate) in cases {
        let set = Resources::new(strategy, [1; 3]);
        for _ in 0..10 {
            let all_hold_one = Barrier::new(3);
            let fates = in_threads(THREADS, |me, random| {
                if me >= 3 {
                    for _ in 0..10 {
                        match set.request_until(one_of(me % 3), soon(random)) {
                            Ok(()) => set.release(one_of(me % 3)).unwrap(),
                            Err(error) => assert_eq!(error, TimedOut),
                        }
                    }
                    return false;
                }
                set.request(one_of(me)).unwrap();
                all_hold_one.wait();
                let Err(error) = set.request(one_of((me + 1) % 3)) else {
                    return false;
                };
                assert_eq!((error, set.release(one_of(me))), (fate, Err(NotOwner)));
                let second_try = if fate == Cancelled {
                    Err(Cancelled)
                } else {
                    Ok(())
                };
                assert_eq!(set.request([1; 3]), second_try);
                true
            });
            let victims = fates.into_iter().filter(|&was_victim| was_victim).count();
            assert_eq!(victims, if strategy == Strategy::AbortAll { 3 } else { 1 });
        }
        assert_eq!(set.request_until([1; 3], Deadline::NOW), Ok(()));
    }
}

fn the_victim_is_the_cheapest() {
    // Priority, requests made, and instances taken by each.
    let cheap_then_dear = [
        [(1, 3, 2), (2, 1, 1)],
        [(1, 1, 4), (1, 2, 1)],
        [(1, 1, 1), (1, 1, 2)],
    ];
    for (costs, cheap) in cheap_then_dear
        .into_iter()
        .flat_map(|costs| [(costs, 0), (costs, 1)])
    {
        let cost = |thread| costs[usize::from(thread != cheap)];
        let set = Resources::new(
            Strategy::AbortOne,
            [0, 1, 0].map(|me| cost(me).1 * cost(me).2),
        );
        let turn = Semaphore::new(0);
        let answers = in_threads(2, |me, _| {
            let (priority, requests, each) = cost(me);
            thread::set_priority(thread::id(), Priority(priority)).unwrap();
            if me == 1 {
                turn.down();
            }
            (0..requests).for_each(|_| set.request(one_of(me).map(|one| one * each)).unwrap());
            if me == 0 {
                turn.up();
                await_waiters(&set, 1);
            }
            set.request(one_of(1 - me))
        });
        assert_eq!(
            (answers[cheap], answers[1 - cheap]),
            (Err(Cancelled), Ok(()))
        );
    }
}

fn a_wait_with_a_deadline_makes_no_victim() {
    let set = Resources::new(Strategy::AbortAll, [1, 1]);
    set.request([1, 0]).unwrap();
    thread::scope(|scope| {
        let other = scope.spawn(|| set.request([0, 1]).and(set.request([1, 0])));
        await_waiters(&set, 1);
        let deadline = soon(&mut Rng::with_seed(1));
        assert_eq!(set.request_until([0, 1], deadline), Err(TimedOut));
        assert!(set.clients().iter().all(|client| client.is_deadlocked == 0));
        set.release([1, 0]).unwrap();
        assert_eq!(other.join(), Ok(()));
    });
}

fn a_deadlock_that_is_only_detected_ends_the_process() {
    assert_eq!(
        ending_of("resources::each_wants_the_others"),
        (ExitCause::Deadlock, 1)
    );
}

fn each_wants_the_others() {
    let (set, both_hold_one) = (
        Resources::new(Strategy::Detect, [1; 3]).named("drives"),
        Barrier::new(2),
    );
    in_threads(2, |me, _| {
        set.request(one_of(me)).unwrap();
        both_hold_one.wait();
        set.request(one_of(1 - me)).unwrap();
    });
}

fn misuse_is_named_and_changes_nothing() {
    let two_each = [2_u32; MAX_KINDS];
    assert_eq!(
        call(ResourcesCreate, [99, address(&two_each)]),
        Err(Invalid)
    );
    assert_eq!(
        call(
            ResourcesCreate,
            [Strategy::ClaimEdges as u64, address(&two_each)]
        ),
        Err(Invalid)
    );
    assert_eq!(
        call(ResourcesCreate, [Strategy::Banker as u64, 8]),
        Err(BadAddress)
    );

    let plenty = Resources::new(Strategy::Detect, [u32::MAX; 2]);
    assert_eq!(plenty.claim([1, 1]), Err(Invalid));
    assert_eq!(
        [plenty.request([u32::MAX; 2]), plenty.request([1, 0])],
        [Ok(()), Err(Overflow)]
    );

    let set = Resources::new(Strategy::Banker, [2, 2]);
    let handle = set.handle().number();
    assert_eq!(
        [set.request([1, 0]), set.claim([3, 0])],
        [Err(Overflow), Err(Invalid)]
    );
    set.claim([2, 1]).unwrap();
    set.request([2, 0]).unwrap();
    assert_eq!(
        [set.request([0, 2]), set.claim([2, 2])],
        [Err(Overflow), Err(Busy)]
    );
    assert_eq!(set.release([2, 1]), Err(NotOwner));
    assert_eq!(in_threads(1, |_, _| set.release([1, 0])), [Err(NotOwner)]);
    assert_eq!(call(ResourcesRequest, [handle, 8, 0]), Err(BadAddress));
    assert_eq!(call(ResourcesDescribe, [handle, 8, 1]), Err(BadAddress));
    assert_eq!(call(HandleClose, [handle]), Err(Busy));
    assert_eq!(set.release([2, 0]), Ok(()));
    assert_eq!(call(HandleClose, [handle]), Ok(0));
    assert_eq!(set.request([1, 0]), Err(BadHandle));
}

fn the_number_of_clients_is_limited() {
    let (set, all_have_asked) = (
        Resources::new(Strategy::Banker, [1]),
        Barrier::new(MAX_CLIENTS + 1),
    );
    let answers = in_threads(MAX_CLIENTS + 1, |_, _| {
        (set.claim([1]), all_have_asked.wait()).0
    });
    assert!(
        answers
            .into_iter()
            .filter(Result::is_err)
            .eq([Err(TryAgain)])
    );
    assert_eq!(
        set.claim([1]),
        Ok(()),
        "those who have exited no longer count"
    );
}
