//! Races: an update is several instructions, and another thread can come between them.

use crate::harness::*;
use core::sync::atomic::{AtomicIsize, Ordering::SeqCst};

pub const LESSON: Lesson = Lesson {
    name: "race",
    sizes: &[&ROUNDS],
    variants: &[
        ("counter", counter),
        ("bank", bank),
        ("pid", pid),
        ("atomic", atomic),
        ("locked", locked),
    ],
};

fn counter() {
    tries("A counter is 5. One thread adds 1 while another subtracts 1, so it should stay 5.");
    let counters = repeat_fresh(
        &PAIR,
        || Shared::new(5),
        |me, counter| {
            let register = counter.get();
            widen();
            counter.set(register + STEP[me]);
        },
    );
    judge("the counter", 5, counters.iter().map(Shared::get));
}

fn bank() {
    tries("A balance is 2000. One thread pays in 1000 while another takes out 2000.");
    let balances = repeat_fresh(
        &["deposit", "withdrawal"],
        || Shared::new(2000),
        |me, balance| {
            let seen = balance.get();
            widen();
            balance.set(seen + [1000, -2000][me]);
        },
    );
    judge("the balance", 1000, balances.iter().map(Shared::get));
}

fn pid() {
    tries("Two threads each create a process, and give it the next free id.");
    let fresh = || (Shared::new(2615), [Shared::new(0), Shared::new(0)]);
    let rounds = repeat_fresh(
        &["creator 0", "creator 1"],
        fresh,
        |me, (next_pid, child)| {
            let pid: isize = next_pid.get();
            widen();
            next_pid.set(pid + 1);
            child[me].set(pid);
        },
    );
    let different =
        |[one, other]: &[Shared<isize>; 2]| if one.get() == other.get() { 1 } else { 2 };
    judge(
        "the number of different ids",
        2,
        rounds.iter().map(|(_, child)| different(child)),
    );
}

fn atomic() {
    tries("The counter again. Compare-and-swap stores only if it still holds what was loaded.");
    let retries = Count::default();
    let counters = repeat_fresh(
        &PAIR,
        || AtomicIsize::new(5),
        |me, counter| loop {
            let seen = counter.load(SeqCst);
            widen();
            if counter
                .compare_exchange(seen, seen + STEP[me], SeqCst, SeqCst)
                .is_ok()
            {
                break;
            }
            retries.add(1);
        },
    );
    say!(
        "Tries that found it changed, and began again: {}.",
        retries.get()
    );
    judge(
        "the counter",
        5,
        counters.into_iter().map(AtomicIsize::into_inner),
    );
}

fn locked() {
    tries("The counter again, with a mutex held from the load to the store.");
    let mutex = Mutex::new(());
    let counters = repeat_fresh(
        &PAIR,
        || Shared::new(5),
        |me, counter| {
            let _held = mutex.lock();
            let register = counter.get();
            widen();
            counter.set(register + STEP[me]);
        },
    );
    judge("the counter", 5, counters.iter().map(Shared::get));
}

const PAIR: [&str; 2] = ["adder", "subtracter"];
const STEP: [isize; 2] = [1, -1];

/// The observer: each round must end as it would if one thread had run after the other.
fn judge(what: &str, right: isize, results: impl Iterator<Item = isize>) {
    let results: Vec<isize> = results.collect();
    tally(results.iter().map(|result| format!("{what} is {result}")));
    let (lost, rounds) = (
        results.iter().filter(|&&result| result != right).count(),
        results.len(),
    );
    require!(
        lost == 0,
        Invariant,
        "an update was lost in {lost} of {rounds} rounds"
    );
    not_a_proof();
}
