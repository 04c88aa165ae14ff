//! Trying something again and again, to give a rare interleaving its chance.

use super::threads::{owned, run_together};
use super::{Size, me, say, widen};
use alloc::{string::String, vec::Vec};
use runtime::sync::{Barrier, Primitive};
use runtime::time::{self, Duration};

pub static ROUNDS: Size = Size::new("rounds", "times to try it", 1..=100_000, 100, 1);
pub static MILLIS: Size = Size::new(
    "millis",
    "milliseconds of running flat out",
    1..=60_000,
    1000,
    1,
);

/// Reading the clock is a system call, so a tight loop does it only this often.
const TURNS_BETWEEN_LOOKS: u64 = 64;

/// Runs `part(thread, round)` on one thread for each name. They begin each round together.
pub fn repeat(names: &[impl AsRef<str>], part: impl Fn(usize, usize) + Sync) {
    run_rounds(&owned(names), &part);
}

fn run_rounds(names: &[String], part: &(dyn Fn(usize, usize) + Sync)) {
    let rounds = ROUNDS.get();
    let next_round = Barrier::new(names.len()).named("next round");
    run_together(names, &|me| {
        for round in 0..rounds {
            if round > 0 {
                next_round.wait();
            }
            widen();
            part(me, round);
        }
    });
}

/// [`repeat`] with fresh variables for each round. Returns them as each round left them.
pub fn repeat_fresh<State: Sync>(
    names: &[&str],
    fresh: impl Fn() -> State,
    part: impl Fn(usize, &State) + Sync,
) -> Vec<State> {
    let states: Vec<State> = (0..ROUNDS.get()).map(|_| fresh()).collect();
    // Were it inlined, its parameter would have no place, and `explore` no name for the state.
    let part: &(dyn Fn(usize, &State) + Sync) = core::hint::black_box(&part);
    repeat(names, |me, round| part(me, &states[round]));
    states
}

/// Calls `step(turn)` with no widening for `millis`. Returns how often.
pub fn flat_out(millis: &Size, mut step: impl FnMut(u64)) -> u64 {
    let end = time::now() + Duration::from_millis(millis.get() as u64);
    let widened = me::with(|me| me.widens.replace(false));
    let mut turns = 0;
    while turns == 0 || time::now() < end {
        (turns..turns + TURNS_BETWEEN_LOOKS).for_each(&mut step);
        turns += TURNS_BETWEEN_LOOKS;
    }
    me::with(|me| me.widens.set(widened));
    turns
}

/// Keeps the CPU busy for a few instructions a turn, and touches nothing that is shared.
#[inline]
pub fn delay(turns: u64) {
    (0..turns).for_each(|turn| _ = core::hint::black_box(turn));
}

/// Prints how many rounds ended in each way.
pub fn tally(outcomes: impl Iterator<Item = String>) {
    let mut outcomes: Vec<String> = outcomes.collect();
    outcomes.sort_unstable();
    say!("  rounds  outcome");
    for alike in outcomes.chunk_by(PartialEq::eq) {
        say!("  {:>6}  {}", alike.len(), alike[0]);
    }
}
