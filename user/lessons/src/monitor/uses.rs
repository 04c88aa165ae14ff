//! Two things to do with a condition.

use crate::harness::*;

pub fn order() {
    tries(
        "S2 must follow S1. Unlike an up, a signal with no waiter is lost, so a flag remembers it.",
    );
    const DONE: Condition = Condition(0);
    let monitor = Monitor::new(MonitorRule::Mesa, 1, ()).named("order");
    let fresh = <[Shared<bool>; 3]>::default;
    let rounds = repeat_fresh(
        &["first", "second"],
        fresh,
        |me, [s1_has_run, flag, waited]| {
            if me == 0 {
                s1_has_run.set(true);
                let mut inside = monitor.enter();
                flag.set(true);
                inside.signal(DONE);
            } else {
                let mut inside = monitor.enter();
                while !flag.get() {
                    waited.set(true);
                    inside.wait(DONE);
                }
                require!(s1_has_run.get(), Invariant, "S2 ran before S1");
            }
        },
    );
    tally(rounds.iter().map(|[.., waited]| match waited.get() {
        true => "the second thread waited, and the signal woke it".into(),
        false => "the signal was lost, and the flag stood in for it".into(),
    }));
    not_a_proof();
}

#[derive(Default)]
struct Allocator {
    is_busy: bool,
    /// The observer's: the requests, in order of arrival and in order of service.
    asked: Vec<u32>,
    served: Vec<u32>,
}

pub fn allocator() {
    tries(
        "Each waits with a number, how long it needs the resource for. The lowest is woken first.",
    );
    const FREE: Condition = Condition(0);
    let monitor = Monitor::new(MonitorRule::Hoare, 1, Allocator::default()).named("allocator");
    let acquire = |time| {
        let mut allocator = monitor.enter();
        allocator.asked.push(time);
        if allocator.is_busy {
            allocator.wait_ranked(FREE, time);
        }
        allocator.is_busy = true;
        allocator.served.push(time);
    };
    let release = || {
        let mut allocator = monitor.enter();
        allocator.is_busy = false;
        allocator.signal(FREE);
    };

    acquire(0);
    cast(|cast| {
        for time in [30, 10, 40, 20] {
            cast.spawn(&format!("needs {time}"), move || {
                acquire(time);
                release();
            });
            until(|| monitor.enter().asked.contains(&time));
        }
        release();
    });
    let Allocator { asked, served, .. } = monitor.into_inner();
    say!("  While it was busy they asked for {:?}", &asked[1..]);
    say!("  They were served in the order    {:?}", &served[1..]);
    require!(
        served.is_sorted(),
        Invariant,
        "a longer request went before a shorter one"
    );
}
