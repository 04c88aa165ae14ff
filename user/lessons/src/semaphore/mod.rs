//! Using semaphores, and misusing them. What one is for depends on the count that it starts with.

mod building;

use crate::harness::*;

pub const LESSON: Lesson = Lesson {
    name: "semaphore",
    sizes: &[&THREADS, &PERMITS, &ROUNDS],
    variants: &[
        ("mutex", mutex),
        ("order", order),
        ("join", join),
        ("pool", pool),
        ("up-first", up_first),
        ("down-twice", down_twice),
        ("no-up", no_up),
        ("from-binary", building::from_binary),
        ("from-binary-fixed", building::from_binary_fixed),
        ("from-monitor", building::from_monitor),
        ("from-monitor-fixed", building::from_monitor_fixed),
    ],
};

static THREADS: Size = Size::new("threads", "threads that call down", 2..=32, 3, 2);
static PERMITS: Size = Size::new("permits", "the size of the pool", 1..=32, 2, 2);

fn mutex() {
    tries("It starts at 1. Down to enter, up to leave.");
    let mutex = Semaphore::new(1).named("mutex");
    contend(THREADS.get(), |_me, critical_section| {
        mutex.down();
        critical_section();
        mutex.up();
    });
}

fn order() {
    tries("It starts at 0. One thread does S1 and then up, the other down and then S2.");
    let synch = Semaphore::new(0).named("synch");
    let s1_done = Count::default();
    repeat(&["first", "second"], |me, round| {
        if me == 0 {
            s1_done.add(1);
            synch.up();
        } else {
            synch.down();
            require!(
                s1_done.get() > round,
                Invariant,
                "S2 ran before S1 in round {round}"
            );
        }
    });
    say!(
        "S1 came before S2 in all {} rounds, whichever thread got there first.",
        ROUNDS.get()
    );
    not_a_proof();
}

fn join() {
    tries("It starts at 0. Each child does up as it ends, and the parent one down for each child.");
    let (children, done) = (THREADS.get(), Semaphore::new(0).named("done"));
    let finished = Count::default();
    let names = [numbered("child ", children), vec!["parent".into()]].concat();
    repeat(&names, |me, round| {
        if me < children {
            finished.add(1);
            done.up();
        } else {
            (0..children).for_each(|_| done.down());
            let missing = children * (round + 1) - finished.get();
            require!(
                missing == 0,
                Invariant,
                "the parent went on with {missing} still at work"
            );
        }
    });
    say!(
        "The parent waited for all {children} children in all {} rounds.",
        ROUNDS.get()
    );
    not_a_proof();
}

fn pool() {
    tries("It starts at k, so k threads can be past it at once.");
    let permits = PERMITS.get() as u32;
    let pool = Semaphore::new(permits).named("pool");
    contend_for(
        &CriticalSection::with_room_for(permits),
        THREADS.get() + 1,
        |_me, use_one| {
            pool.down();
            use_one();
            pool.up();
        },
    );
    not_a_proof();
}

fn up_first() {
    tries("Up and down are exchanged. Nothing in a semaphore can notice that.");
    let mutex = Semaphore::new(1).named("mutex");
    contend(THREADS.get(), |_me, critical_section| {
        mutex.up();
        critical_section();
        mutex.down();
    });
}

fn down_twice() {
    tries("Down is written where up was meant.");
    let mutex = Semaphore::new(1).named("mutex");
    contend(THREADS.get(), |_me, critical_section| {
        mutex.down();
        critical_section();
        mutex.down();
    });
}

fn no_up() {
    tries("The up is forgotten. The thread that suffers is the next one.");
    let mutex = Semaphore::new(1).named("mutex");
    contend(THREADS.get(), |_me, critical_section| {
        mutex.down();
        critical_section();
    });
}
