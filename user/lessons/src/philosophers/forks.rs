//! Each fork is a mutex. Every cure here breaks one of the four conditions for deadlock.

use super::{SEATS, dine};
use crate::harness::*;

fn lay_the_table() -> Vec<Mutex<()>> {
    numbered("fork ", SEATS.get())
        .iter()
        .map(|name| Mutex::new(()).named(name))
        .collect()
}

pub fn naive() {
    tries("Everybody picks up the left fork, and then the right.");
    let forks = lay_the_table();
    dine(|seat, eat| {
        let _left = forks[seat.left_fork()].lock();
        widen();
        let _right = forks[seat.right_fork()].lock();
        eat();
    });
    not_a_proof();
}

pub fn ordered() {
    tries("Everybody picks up the lower-numbered fork first, so no circle of waiting can close.");
    let forks = lay_the_table();
    dine(|seat, eat| {
        let (left, right) = (seat.left_fork(), seat.right_fork());
        let _lower = forks[left.min(right)].lock();
        widen();
        let _higher = forks[left.max(right)].lock();
        eat();
    });
    not_a_proof();
}

pub fn four_seats() {
    tries("A semaphore keeps one philosopher away from the table. A circle would need them all.");
    let forks = lay_the_table();
    let chairs = Semaphore::new(forks.len() as u32 - 1).named("chairs");
    dine(|seat, eat| {
        chairs.down();
        let left = forks[seat.left_fork()].lock();
        widen();
        let right = forks[seat.right_fork()].lock();
        eat();
        drop((left, right));
        chairs.up();
    });
    not_a_proof();
}

pub fn asymmetric() {
    tries("Odd philosophers start with the left fork, and even ones with the right.");
    let forks = lay_the_table();
    dine(|seat, eat| {
        let (first, second) = match seat.number % 2 {
            1 => (seat.left_fork(), seat.right_fork()),
            _ => (seat.right_fork(), seat.left_fork()),
        };
        let _first = forks[first].lock();
        widen();
        let _second = forks[second].lock();
        eat();
    });
    not_a_proof();
}

pub fn put_back() {
    tries(
        "Whoever finds the second fork taken puts the first back, and waits for the other instead. \
         That rules out deadlock, but promises nobody a turn.",
    );
    let forks = lay_the_table();
    let put_back = Count::default();
    dine(|seat, eat| {
        let (mut first, mut second) = (seat.left_fork(), seat.right_fork());
        loop {
            let _first = forks[first].lock();
            widen();
            if let Some(_second) = forks[second].try_lock() {
                return eat();
            }
            put_back.add(1);
            (first, second) = (second, first);
        }
    });
    say!("Forks put back: {}.", put_back.get());
    not_a_proof();
}
