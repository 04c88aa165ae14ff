//! Transactional memory: say what must be indivisible, and leave the locking to the system.
//! This file is the observer: transfers between accounts never change the total.

mod elision;
mod stm;

use crate::harness::*;

pub const LESSON: Lesson = Lesson {
    name: "transaction",
    sizes: &[&THREADS, &ROUNDS],
    variants: &[("stm", stm::stm), ("elision", elision::elision)],
};

static THREADS: Size = Size::new("threads", "tellers, beside the auditor", 1..=32, 3, 2);

const ACCOUNTS: usize = 4;
const OPENING_BALANCE: isize = 1000;

/// `transfer(from, to, amount)` moves money, and `audit` adds up all the accounts.
fn do_business(transfer: impl Fn(usize, usize, isize) + Sync, audit: impl Fn() -> isize + Sync) {
    let (tellers, rounds) = (THREADS.get(), ROUNDS.get());
    let right = ACCOUNTS as isize * OPENING_BALANCE;
    let check = || {
        let total = audit();
        require!(
            total == right,
            Invariant,
            "the accounts add up to {total}, not {right}"
        );
    };
    let names = [numbered("teller ", tellers), vec!["auditor".into()]].concat();
    together(&names, |me| {
        for round in 0..rounds {
            let from = (me + round) % ACCOUNTS;
            match me < tellers {
                true => transfer(from, (from + 1) % ACCOUNTS, 10 + me as isize),
                false => check(),
            }
            widen();
        }
    });
    check();
    say!(
        "Through {} transfers, every audit found a total of {right}.",
        tellers * rounds
    );
}
