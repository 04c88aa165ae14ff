//! The observer of mutual exclusion: it knows who is inside.

use super::threads::run_together;
use super::{ROUNDS, my_number, not_a_proof, numbered, progress, say, violated, widen};
use alloc::{format, vec::Vec};
use catalog::Property::MutualExclusion;
use core::sync::atomic::{AtomicU64, Ordering::SeqCst};

/// For threads named P0, P1 and so on.
pub struct CriticalSection {
    room: u32,
    /// One bit for each thread.
    inside: AtomicU64,
}

impl CriticalSection {
    pub fn with_room_for(room: u32) -> Self {
        Self {
            room,
            inside: 0.into(),
        }
    }

    #[inline]
    pub fn visit(&self, body: impl FnOnce()) {
        let mine = 1 << my_number();
        let others = self.inside.fetch_add(mine, SeqCst);
        if others.count_ones() >= self.room {
            intruded(others);
        }
        body();
        self.inside.fetch_sub(mine, SeqCst);
        progress();
    }
}

#[cold]
fn intruded(others: u64) -> ! {
    let inside = (0..u64::BITS).filter(|number| others >> number & 1 != 0);
    let inside: Vec<_> = inside.map(|number| format!("P{number}")).collect();
    violated!(
        MutualExclusion,
        "P{} entered with {} inside",
        my_number(),
        inside.join(" and ")
    )
}

/// Has `threads` threads go through `protocol(me, critical_section)` over and over.
pub fn contend(threads: usize, protocol: impl Fn(usize, &dyn Fn()) + Sync) {
    contend_for(&CriticalSection::with_room_for(1), threads, protocol);
    not_a_proof();
}

/// The last thread comes twice as often, so it must get in while the others stay away.
pub fn contend_for(
    section: &CriticalSection,
    threads: usize,
    protocol: impl Fn(usize, &dyn Fn()) + Sync,
) {
    run_contest(section, threads, &protocol);
}

fn run_contest(
    section: &CriticalSection,
    threads: usize,
    protocol: &(dyn Fn(usize, &dyn Fn()) + Sync),
) {
    let (rounds, last) = (ROUNDS.get(), threads - 1);
    say!("{threads} threads contend. Visits by each: {rounds}, and twice as many by P{last}.");
    run_together(&numbered("P", threads), &|me| {
        for _ in 0..if me == last { 2 * rounds } else { rounds } {
            widen(); // The remainder section.
            protocol(me, &|| section.visit(widen));
        }
    });
    let (visits, room) = ((threads + 1) * rounds, section.room);
    say!("All {visits} visits were made, with never more than {room} inside.");
}
