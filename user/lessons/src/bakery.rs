//! Lamport's bakery (1974): take a number higher than any you see, and wait for all lower ones.
//! Two may take the same number. Then the lower thread goes first.

use crate::harness::*;

pub const LESSON: Lesson = Lesson {
    name: "bakery",
    sizes: &[&THREADS, &ROUNDS],
    variants: &[("lamport", lamport), ("no-choosing", no_choosing)],
};

static THREADS: Size = Size::new("threads", "customers", 2..=16, 3, 2);

const NONE: usize = 0;

fn lamport() {
    tries("Before comparing numbers with a thread, wait until it has finished choosing one.");
    let (threads, choosing, number) = variables();
    contend(threads, |me, critical_section| {
        choosing[me].set(true);
        let mine = 1 + number.iter().map(Shared::get).fold(NONE, usize::max);
        widen();
        number[me].set(mine);
        choosing[me].set(false);
        for other in 0..threads {
            while choosing[other].get() {
                spin();
            }
            while is_ahead((number[other].get(), other), (mine, me)) {
                spin();
            }
        }
        critical_section();
        number[me].set(NONE);
    });
}

#[expect(
    clippy::needless_range_loop,
    reason = "it should differ from `lamport` in one thing only"
)]
fn no_choosing() {
    tries("A thread that has picked its number and not yet stored it looks as if it had none.");
    let (threads, _choosing, number) = variables();
    contend(threads, |me, critical_section| {
        let mine = 1 + number.iter().map(Shared::get).fold(NONE, usize::max);
        widen();
        number[me].set(mine);
        for other in 0..threads {
            while is_ahead((number[other].get(), other), (mine, me)) {
                spin();
            }
        }
        critical_section();
        number[me].set(NONE);
    });
}

/// Each is a number and a thread.
fn is_ahead(theirs: (usize, usize), mine: (usize, usize)) -> bool {
    theirs.0 != NONE && theirs < mine
}

fn variables() -> (usize, Vec<Shared<bool>>, Vec<Shared<usize>>) {
    let threads = THREADS.get();
    let (choosing, number) = (0..threads)
        .map(|_| (Shared::new(false), Shared::new(NONE)))
        .unzip();
    (threads, choosing, number)
}
