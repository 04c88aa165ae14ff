//! Peterson's algorithm (1981): say that you want to enter, and offer the other the first turn.
//!
//! These loads and stores are x86's plain `mov`. They keep their order but for one thing: a load
//! may be answered while an earlier store is still in this CPU's store buffer.

use crate::harness::*;
use core::sync::atomic::Ordering::{Acquire, Release, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicUsize, fence};

pub const LESSON: Lesson = Lesson {
    name: "peterson",
    sizes: &[&ROUNDS, &MILLIS],
    variants: &[
        ("fenced", fenced),
        ("unfenced", unfenced),
        ("swapped", swapped),
    ],
};

fn fenced() {
    tries(
        "Raise my flag, give you the turn, and wait while your flag is up and the turn is yours.",
    );
    let (flag, turn) = variables();
    compete(|me, critical_section| {
        let other = 1 - me;
        flag[me].store(true, Release);
        widen();
        turn.store(other, Release);
        fence(SeqCst);
        while flag[other].load(Acquire) && turn.load(Acquire) == other {
            spin();
        }
        critical_section();
        flag[me].store(false, Release);
    });
}

fn unfenced() {
    tries("As in the textbook, with no fence. Each may load before its own stores can be seen.");
    needs_two_cpus();
    let (flag, turn) = variables();
    compete(|me, critical_section| {
        let other = 1 - me;
        flag[me].store(true, Release);
        turn.store(other, Release);
        while flag[other].load(Acquire) && turn.load(Acquire) == other {
            spin();
        }
        critical_section();
        flag[me].store(false, Release);
    });
}

fn swapped() {
    tries("The two stores exchanged, as a compiler or a weaker CPU might exchange them.");
    let (flag, turn) = variables();
    compete(|me, critical_section| {
        let other = 1 - me;
        turn.store(other, Release);
        widen();
        flag[me].store(true, Release);
        fence(SeqCst);
        while flag[other].load(Acquire) && turn.load(Acquire) == other {
            spin();
        }
        critical_section();
        flag[me].store(false, Release);
    });
}

fn variables() -> ([AtomicBool; 2], AtomicUsize) {
    Default::default()
}

/// A switch between threads empties the store buffer. So after the usual contest comes one at
/// full speed, with small and changing delays to make the two arrive together now and then.
fn compete(protocol: impl Fn(usize, &dyn Fn()) + Sync) {
    let section = CriticalSection::with_room_for(1);
    contend_for(&section, 2, &protocol);
    if !is_controlled() {
        say!("Now both run flat out for {} ms.", MILLIS.get());
        let visits = together(&["P0", "P1"], |me| {
            flat_out(&MILLIS, |turn| {
                delay(turn * (7 + 6 * me as u64) % 509);
                protocol(me, &|| section.visit(|| delay(50)));
            })
        });
        say!("{} more visits, always alone.", visits.iter().sum::<u64>());
    }
    not_a_proof();
}
