//! Deadlock: seeing it, finding it and recovering from it.
//!
//! Detection is `kernel/graph/src/reduce.rs`, and the choice of a victim is `victim.rs` beside it.

use crate::harness::allocation::{Play, play};
use crate::harness::*;
use runtime::{Priority, system, thread};

pub const LESSON: Lesson = Lesson {
    name: "deadlock",
    sizes: &[&ROUNDS],
    variants: &[
        ("two", two),
        ("graph", graph),
        ("cycle-only", cycle_only),
        ("detect", detect),
        ("abort-all", abort_all),
        ("abort-one", abort_one),
        ("preempt", preempt),
        ("lock-order", lock_order),
    ],
};

fn two() {
    tries("P0 locks S and then Q. P1 locks Q and then S.");
    let (s, q) = (Mutex::new(()).named("S"), Mutex::new(()).named("Q"));
    repeat(&["P0", "P1"], |me, _round| {
        let (first, second) = if me == 0 { (&s, &q) } else { (&q, &s) };
        let _first = first.lock();
        widen();
        let _second = second.lock();
    });
    say!("Both got through all {} rounds.", ROUNDS.get());
    not_a_proof();
}

fn graph() {
    tries("A resource-allocation graph with no cycle gains one more edge.");
    play(Strategy::Detect, [1, 2, 1], 1..=3, |play| {
        play.request(1, [0, 1, 0]);
        play.request(2, [1, 1, 0]);
        play.request(3, [0, 0, 1]);
        play.request(1, [1, 0, 0]);
        play.request(2, [0, 0, 1]);
        play.show();
        play.request(3, [0, 1, 0]);
    });
}

fn cycle_only() {
    tries(
        "With several instances a cycle need not be a deadlock: one outside it can give one back.",
    );
    play(Strategy::Detect, [2, 2], 1..=4, |play| {
        play.request(1, [0, 1]);
        play.request(2, [1, 0]);
        play.request(3, [1, 0]);
        play.request(4, [0, 1]);
        play.request(1, [1, 0]);
        play.request(3, [0, 1]);
        play.show();
    });
}

fn detect() {
    tries("The kernel pretends that whoever can finish does so. Those left over are deadlocked.");
    five_processes(Strategy::Detect);
}

fn abort_all() {
    tries("The deadlock of `detect`, ended by aborting everybody in it. All their work is lost.");
    five_processes(Strategy::AbortAll);
}

fn abort_one() {
    tries(
        "The deadlock of `detect`, ended by aborting the cheapest until the rest can finish. With \
         priority and work equal, the cheapest is the one that holds least.",
    );
    five_processes(Strategy::AbortOne);
}

fn five_processes(strategy: Strategy) {
    play(strategy, [7, 2, 6], 0..=4, |play| {
        play.request(0, [0, 1, 0]);
        play.request(1, [2, 0, 0]);
        play.request(2, [3, 0, 3]);
        play.request(3, [2, 1, 1]);
        play.request(4, [0, 0, 2]);
        play.request(1, [2, 0, 2]);
        play.request(3, [1, 0, 0]);
        play.request(4, [0, 0, 2]);
        say!("No deadlock so far: P2 could finish, and free enough for the rest.");
        play.request(2, [0, 0, 1]);
    });
}

fn preempt() {
    tries(
        "The same two deadlock again and again. The victim loses what it holds and starts over. \
         P1 has the lower priority, but each rollback makes a thread dearer.",
    );
    const CLASHES: usize = 3;
    let clash = |play: &Play<2>| {
        play.request(0, [1, 0]);
        play.request(1, [0, 1]);
        play.request(0, [0, 1]);
        play.request(1, [1, 0]);
        let victim = usize::from(play.was_rolled_back(1));
        play.release(1 - victim, [1, 1]);
        play.request(victim, [1, 1]);
        play.release(victim, [1, 1]);
        say!("");
        victim
    };
    play(Strategy::Preempt, [1, 1], 0..=1, |play| {
        thread::set_priority(play.tid(0), Priority(10)).expect("it is our thread");
        let victims = [(); CLASHES].map(|()| clash(play));
        say!(
            "The victims were {}.",
            victims.map(|victim| format!("P{victim}")).join(", ")
        );
        let is_shared = victims.contains(&0) && victims.contains(&1);
        require!(
            is_shared,
            Starvation,
            "P{} was the victim every time",
            victims[0]
        );
    });
}

fn lock_order() {
    tries(
        "The threads of `two`, one after the other, so that nothing hangs. The kernel notes the \
         order in which locks are taken.",
    );
    system::watch_lock_order().expect("any process may ask");
    let (s, q) = (Mutex::new(()).named("S"), Mutex::new(()).named("Q"));
    for (name, first, second) in [("P0", &s, &q), ("P1", &q, &s)] {
        cast(|cast| _ = cast.spawn(name, || drop((first.lock(), second.lock()))));
        say!(
            "  {name} locked {} and then {}, and finished.",
            first.record().name,
            second.record().name
        );
    }
    let warnings = system::lock_order_warnings().expect("any process may ask");
    for warning in &warnings {
        let cycle = warning.cycle.iter().take(warning.length as usize);
        let path: String = cycle.map(|lock| format!("{lock} -> ")).collect();
        say!(
            "Warning: locks were taken in a circle, {path}{}. Another schedule could deadlock.",
            warning.cycle[0]
        );
    }
    if warnings.is_empty() {
        say!("The locks were always taken in one order.");
    }
}
