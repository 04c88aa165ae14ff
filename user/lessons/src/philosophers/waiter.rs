//! Both forks or none: a monitor knows who is eating, and nobody holds a fork while waiting.

use super::{SEATS, Seat, conspire, dine};
use crate::harness::*;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Thinking,
    Hungry { ticket: usize },
    Eating,
}

struct Table {
    states: Vec<State>,
    tickets: usize,
}

pub fn starve() {
    tries("A philosopher may eat whenever neither neighbour is eating.");
    serve(|_my_ticket, neighbour| neighbour == State::Eating);
}

pub fn waiter() {
    tries("A philosopher may eat when neither neighbour is eating or has been hungry for longer.");
    serve(|my_ticket, neighbour| match neighbour {
        State::Thinking => false,
        State::Hungry { ticket } => ticket < my_ticket,
        State::Eating => true,
    });
}

fn serve(must_wait_for: fn(usize, State) -> bool) {
    let seats = SEATS.get();
    let table = Table {
        states: vec![State::Thinking; seats],
        tickets: 0,
    };
    let waiter = Monitor::new(MonitorRule::Mesa, seats, table).named("waiter");

    let pick_up = |me: Seat| {
        let mut table = waiter.enter();
        table.tickets += 1;
        let ticket = table.tickets;
        table.states[me.number] = State::Hungry { ticket };
        while me
            .neighbours()
            .iter()
            .any(|seat| must_wait_for(ticket, table.states[seat.number]))
        {
            table.wait(Condition(me.number));
        }
        table.states[me.number] = State::Eating;
    };
    let put_down = |me: Seat| {
        let mut table = waiter.enter();
        table.states[me.number] = State::Thinking;
        for neighbour in me.neighbours() {
            table.signal(Condition(neighbour.number));
        }
    };
    let have_a_meal = |me: Seat, eat: &dyn Fn()| {
        pick_up(me);
        eat();
        put_down(me);
    };
    dine(have_a_meal);
    conspire(have_a_meal);
    not_a_proof();
}
