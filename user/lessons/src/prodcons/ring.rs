//! The buffer. It has no synchronization of its own: that is each variant's job.

use super::SLOTS;
use crate::harness::*;
use core::fmt;

#[derive(Clone, Copy)]
pub struct Item {
    pub producer: usize,
    pub serial: usize,
}

impl fmt::Display for Item {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "item {} of producer {}", self.serial, self.producer)
    }
}

#[derive(Default)]
struct Slot {
    is_taken: Shared<bool>,
    producer: Shared<usize>,
    serial: Shared<usize>,
}

pub struct Ring {
    slots: Vec<Slot>,
    inserted: Shared<usize>,
    removed: Shared<usize>,
}

impl Ring {
    pub fn new() -> Self {
        let slots = (0..SLOTS.get()).map(|_| Slot::default()).collect();
        Self {
            slots,
            inserted: Shared::new(0),
            removed: Shared::new(0),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.inserted.get() == self.removed.get()
    }

    pub fn is_full(&self) -> bool {
        self.inserted.get() == self.removed.get() + self.slots.len()
    }

    pub fn insert(&self, item: Item) {
        let position = self.inserted.get();
        let slot = &self.slots[position % self.slots.len()];
        require!(
            !slot.is_taken.get(),
            Invariant,
            "{item} was put in a slot that was not free"
        );
        slot.producer.set(item.producer);
        slot.serial.set(item.serial);
        slot.is_taken.set(true);
        widen();
        self.inserted.set(position + 1);
        progress();
    }

    pub fn remove(&self) -> Item {
        let position = self.removed.get();
        let slot = &self.slots[position % self.slots.len()];
        require!(
            slot.is_taken.get(),
            Invariant,
            "a consumer took an item from an empty slot"
        );
        let item = Item {
            producer: slot.producer.get(),
            serial: slot.serial.get(),
        };
        slot.is_taken.set(false);
        self.removed.set(position + 1);
        progress();
        item
    }
}
