//! The dining philosophers. This file is the observer: neighbours never eat together, and all
//! finish their meals.

mod forks;
mod waiter;

use crate::harness::*;

pub const LESSON: Lesson = Lesson {
    name: "philosophers",
    sizes: &[&SEATS, &MEALS],
    variants: &[
        ("ordered", forks::ordered),
        ("naive", forks::naive),
        ("four-seats", forks::four_seats),
        ("asymmetric", forks::asymmetric),
        ("waiter", waiter::waiter),
        ("put-back", forks::put_back),
        ("starve", waiter::starve),
    ],
};

static SEATS: Size = Size::new("philosophers", "philosophers, and forks", 2..=32, 5, 3);
static MEALS: Size = Size::new("meals", "meals for each", 1..=100_000, 60, 1);

/// A place at the round table. Fork `n` lies between seats `n - 1` and `n`.
#[derive(Clone, Copy)]
struct Seat {
    number: usize,
    of: usize,
}

impl Seat {
    fn neighbours(self) -> [Self; 2] {
        [self.of - 1, 1].map(|step| Self {
            number: (self.number + step) % self.of,
            ..self
        })
    }

    fn left_fork(self) -> usize {
        self.number
    }

    fn right_fork(self) -> usize {
        (self.number + 1) % self.of
    }
}

/// `have_a_meal` gets the forks, calls the function that it is given, and puts them down.
fn dine(have_a_meal: impl Fn(Seat, &dyn Fn()) + Sync) {
    let (seats, meals) = (SEATS.get(), MEALS.get());
    say!("{seats} philosophers sit down. Meals for each: {meals}.");
    let is_eating: Vec<Shared<bool>> = (0..seats).map(|_| Shared::new(false)).collect();
    let eaten = together(&numbered("philosopher ", seats), |me| {
        let seat = Seat {
            number: me,
            of: seats,
        };
        let eaten = core::cell::Cell::new(0);
        let eat = || {
            is_eating[me].set(true);
            for Seat { number: other, .. } in seat.neighbours() {
                let clash = is_eating[other].get();
                require!(
                    !clash,
                    MutualExclusion,
                    "neighbours {me} and {other} ate together"
                );
            }
            widen();
            is_eating[me].set(false);
            eaten.update(|eaten| eaten + 1);
            progress();
        };
        for _ in 0..meals {
            widen(); // Thinking.
            have_a_meal(seat, &eat);
        }
        eaten.get()
    });
    say!("Meals eaten: {eaten:?}. No two neighbours ever ate together.");
    require!(
        eaten.iter().all(|&eaten| eaten == meals),
        Progress,
        "somebody went without a meal"
    );
}

/// Philosopher 1's neighbours take turns, so that one of them is always eating if they can.
fn conspire(have_a_meal: impl Fn(Seat, &dyn Fn()) + Sync) {
    let of = SEATS.get();
    if of < 4 {
        return say!("It takes four at the table for two to eat at once, and so shut one out.");
    }
    let at = |number| {
        let have_a_meal = &have_a_meal;
        move |eat: &dyn Fn()| have_a_meal(Seat { number, of }, eat)
    };
    let rivals: [starvation::Part; 2] = [("philosopher 0", &at(0)), ("philosopher 2", &at(2))];
    starvation::relay(("philosopher 1", &at(1)), rivals);
}
