//! Producers and consumers around a bounded buffer. This file is the observer: every item must
//! arrive once, and in its producer's order.

mod monitor;
mod ring;
mod semaphores;
mod sleep_wakeup;
mod spinning;

use crate::harness::*;
use ring::{Item, Ring};

pub const LESSON: Lesson = Lesson {
    name: "prodcons",
    sizes: &[&PRODUCERS, &CONSUMERS, &ITEMS, &SLOTS],
    variants: &[
        ("semaphores", semaphores::semaphores),
        ("monitor", monitor::monitor),
        ("spin-locked", spinning::spin_locked),
        ("spin-retry", spinning::spin_retry),
        ("sleep-wakeup", sleep_wakeup::sleep_wakeup),
        ("wakeup-bit", sleep_wakeup::wakeup_bit),
        ("swapped", semaphores::swapped),
        ("if-wait", monitor::if_wait),
    ],
};

static PRODUCERS: Size = Size::new(
    "producers",
    "producers; the sleep-wakeup pair has one",
    1..=32,
    3,
    2,
);
static CONSUMERS: Size = Size::new(
    "consumers",
    "consumers; the sleep-wakeup pair has one",
    1..=32,
    3,
    2,
);
static ITEMS: Size = Size::new("items", "items from each producer", 1..=100_000, 60, 2);
static SLOTS: Size = Size::new("slots", "room in the buffer", 1..=4096, 2, 1);

fn trade(put: impl Fn(Item) + Sync, take: impl Fn() -> Item + Sync) {
    trade_among(PRODUCERS.get(), CONSUMERS.get(), put, take);
}

fn trade_among(
    producers: usize,
    consumers: usize,
    put: impl Fn(Item) + Sync,
    take: impl Fn() -> Item + Sync,
) {
    let (each, slots) = (ITEMS.get(), SLOTS.get());
    let all = producers * each;
    say!("Producers: {producers}, with {each} items each. Consumers: {consumers}. Slots: {slots}.");

    let names = [
        numbered("producer ", producers),
        numbered("consumer ", consumers),
    ]
    .concat();
    let received = together(&names, |me| {
        let mut received = Vec::new();
        if me < producers {
            for serial in 0..each {
                widen();
                put(Item {
                    producer: me,
                    serial,
                });
            }
        } else {
            for _ in (me - producers..all).step_by(consumers) {
                received.push(take());
                widen();
            }
        }
        received
    });

    let mut has_arrived = vec![false; all];
    for (consumer, items) in names.iter().zip(&received).skip(producers) {
        let mut latest = vec![None; producers];
        for item in items {
            let is_repeat =
                core::mem::replace(&mut has_arrived[item.producer * each + item.serial], true);
            require!(!is_repeat, Invariant, "{item} arrived twice");
            let before = latest[item.producer].replace(item.serial);
            require!(
                before < Some(item.serial),
                Invariant,
                "{consumer} got {item} out of order"
            );
        }
        say!("  {consumer} took {} items", items.len());
    }
    say!("All {all} items arrived, each once and in its producer's order.");
    let (busy, spins) = (runtime::time::process_cpu_time(), spins_so_far());
    say!("That took {busy:.1?} of CPU time, and {spins} turns of waiting loops.");
    not_a_proof();
}
