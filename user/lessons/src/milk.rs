//! Too much milk. Two flatmates each come home, find no milk, and go to buy some.
//! Never should both buy, and one of them should.

use crate::harness::*;

pub const LESSON: Lesson = Lesson {
    name: "milk",
    sizes: &[&ROUNDS],
    variants: &[
        ("note", note),
        ("note-first", note_first),
        ("two-notes", two_notes),
        ("asymmetric", asymmetric),
        ("lock", lock),
    ],
};

const A: usize = 0;
const B: usize = 1;

#[derive(Default)]
struct Fridge {
    bottles: Count,
    note: Shared<bool>,
    note_from: [Shared<bool>; 2],
}

fn note() {
    tries("If there is no milk and no note, leave a note and buy.");
    come_home(|_me, fridge| {
        if fridge.has_no_milk() && !fridge.note.get() {
            widen();
            fridge.note.set(true);
            fridge.buy_milk();
            fridge.note.set(false);
        }
    });
}

fn note_first() {
    tries("Leave the note first, and then look. But now the note that you see may be your own.");
    come_home(|_me, fridge| {
        fridge.note.set(true);
        widen();
        if !fridge.note.get() && fridge.has_no_milk() {
            fridge.buy_milk();
        }
        fridge.note.set(false);
    });
}

fn two_notes() {
    tries("Each leaves a note with a name on it, and buys only if the other has left none.");
    come_home(|me, fridge| {
        fridge.note_from[me].set(true);
        widen();
        if !fridge.note_from[1 - me].get() && fridge.has_no_milk() {
            fridge.buy_milk();
        }
        widen();
        fridge.note_from[me].set(false);
    });
}

fn asymmetric() {
    tries("When both have left notes, B backs off and A waits to see what B did.");
    come_home(|me, fridge| {
        fridge.note_from[me].set(true);
        widen();
        if me == A {
            while fridge.note_from[B].get() {
                spin();
            }
            if fridge.has_no_milk() {
                fridge.buy_milk();
            }
        } else if !fridge.note_from[A].get() && fridge.has_no_milk() {
            fridge.buy_milk();
        }
        widen();
        fridge.note_from[me].set(false);
    });
}

fn lock() {
    tries("Lock the fridge, look, buy, unlock. The same code for both, and nobody spins.");
    let padlock = Mutex::new(()).named("padlock");
    come_home(|_me, fridge| {
        let _locked = padlock.lock();
        if fridge.has_no_milk() {
            fridge.buy_milk();
        }
    });
}

impl Fridge {
    fn has_no_milk(&self) -> bool {
        self.bottles.get() == 0
    }

    fn buy_milk(&self) {
        widen(); // The walk to the shop.
        self.bottles.add(1);
        progress();
    }
}

/// The observer: it counts the bottles at the end of each day.
fn come_home(flatmate: impl Fn(usize, &Fridge) + Sync) {
    let days = repeat_fresh(&["A", "B"], Fridge::default, flatmate);
    let bottles = || days.iter().map(|fridge| fridge.bottles.get());
    tally(bottles().map(|count| ["no milk", "one bottle", "too much milk"][count.min(2)].into()));
    let (both, neither) = (
        bottles().filter(|&n| n > 1).count(),
        bottles().filter(|&n| n == 0).count(),
    );
    require!(
        both == 0,
        MutualExclusion,
        "both bought milk in {both} of {} rounds",
        days.len()
    );
    require!(
        neither == 0,
        Progress,
        "nobody bought milk in {neither} of {} rounds",
        days.len()
    );
    not_a_proof();
}
