//! Memory does not keep program order.
//!
//! An x86 CPU lets a load overtake an earlier store to another place. It keeps stores in order,
//! but a compiler need not, and nor do ARM and RISC-V.

use crate::harness::*;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicUsize, compiler_fence, fence};
use runtime::time::{self, Duration};

pub const LESSON: Lesson = Lesson {
    name: "reorder",
    sizes: &[&ROUNDS, &MILLIS],
    variants: &[
        ("store-buffer", store_buffer),
        ("store-buffer-fenced", store_buffer_fenced),
        ("publish", publish),
        ("publish-swapped", publish_swapped),
    ],
};

fn store_buffer() {
    tries(
        "Each thread stores 1 in its own variable and loads the other's. In any interleaving, one \
         of them must see a 1.",
    );
    needs_two_cpus();
    store_then_load(|mine, yours| {
        mine.store(1, Relaxed);
        compiler_fence(SeqCst); // No instruction: whatever happens is the CPU's doing.
        yours.load(Relaxed)
    });
}

fn store_buffer_fenced() {
    tries("Each thread stores 1, waits at a fence until all can see that, and loads the other's.");
    store_then_load(|mine, yours| {
        mine.store(1, Relaxed);
        fence(SeqCst);
        yours.load(Relaxed)
    });
}

fn publish() {
    tries("The writer sets x to 100 and then raises a flag. The reader waits for the flag.");
    hand_over(|x, flag| {
        x.store(100, Relaxed);
        widen();
        fence(Release);
        flag.store(true, Relaxed);
    });
}

fn publish_swapped() {
    tries("With no barrier a compiler may exchange the two stores. Here that is done by hand.");
    hand_over(|x, flag| {
        flag.store(true, Relaxed);
        widen();
        x.store(100, Relaxed);
    });
}

/// The reader, and the observer of what it read.
fn hand_over(writer: impl Fn(&AtomicUsize, &AtomicBool) + Sync) {
    let fresh = <(AtomicUsize, AtomicBool, Shared<usize>)>::default;
    let rounds = repeat_fresh(&["writer", "reader"], fresh, |me, (x, flag, seen)| {
        if me == 0 {
            return writer(x, flag);
        }
        while !flag.load(Relaxed) {
            spin();
        }
        fence(Acquire);
        seen.set(x.load(Relaxed));
        progress();
    });
    tally(
        rounds
            .iter()
            .map(|(.., seen)| format!("the reader saw x = {}", seen.get())),
    );
    let stale = rounds.iter().filter(|(.., seen)| seen.get() != 100).count();
    require!(
        stale == 0,
        Invariant,
        "the flag came before x in {stale} of {} rounds",
        rounds.len()
    );
    not_a_proof();
}

/// A cache line to itself, so that a store to it lingers in the buffer.
#[derive(Default)]
#[repr(align(64))]
struct Line(AtomicUsize);

/// The window is nanoseconds wide, so the two threads keep in step by spinning.
fn store_then_load(part: impl Fn(&AtomicUsize, &AtomicUsize) -> usize + Sync) {
    let (variable, seen) = (<[Line; 2]>::default(), <[Line; 2]>::default());
    let (arrivals, is_over) = (Count::default(), Shared::new(false));
    let end = time::now() + Duration::from_millis(MILLIS.get() as u64);
    let counts = together(&["P0", "P1"], |me| {
        let meet = || {
            let both = arrivals.add(1).next_multiple_of(2);
            while arrivals.get() < both {
                spin();
            }
            progress();
        };
        let mut counts = [[0; 2]; 2];
        let mut round = 0;
        while !is_over.get() {
            meet();
            // One leaves the meeting before the other. A changing delay finds out by how much.
            round += 1;
            delay(if round % 2 == me as u64 {
                round * 7 % 211
            } else {
                0
            });
            seen[me]
                .0
                .store(part(&variable[me].0, &variable[1 - me].0), Relaxed);
            meet();
            counts[seen[0].0.load(Relaxed)][seen[1].0.load(Relaxed)] += 1;
            variable[1 - me].0.store(0, Relaxed);
            if me == 0 {
                is_over.set(is_controlled() || time::now() >= end);
            }
            meet();
        }
        counts
    })[0];

    say!("  rounds  P0 saw  P1 saw");
    for (first, second) in [(0, 1), (1, 0), (1, 1), (0, 0)] {
        say!("  {:>6}  {first:<6}  {second}", counts[first][second]);
    }
    let (odd, rounds) = (counts[0][0], counts.as_flattened().iter().sum::<usize>());
    require!(
        odd == 0,
        Invariant,
        "both saw 0 in {odd} of {rounds} rounds"
    );
    say!("In no round of this run did both see 0, which proves nothing.");
}
