//! Threads and queues live in arrays and name each other by index, so no pointer can dangle.

use alloc::vec::Vec;
use core::marker::PhantomData;
use core::ops::{Index, IndexMut};

/// A thread's slot. It is used again once the thread has exited.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ThreadId(pub u16);

/// A queue's slot. It is used again once the queue is removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct QueueId(pub u16);

pub trait Id: Copy {
    fn new(index: u16) -> Self;
    fn index(self) -> u16;
}

impl Id for ThreadId {
    fn new(index: u16) -> Self {
        Self(index)
    }

    fn index(self) -> u16 {
        self.0
    }
}

impl Id for QueueId {
    fn new(index: u16) -> Self {
        Self(index)
    }

    fn index(self) -> u16 {
        self.0
    }
}

pub struct Slots<I, T> {
    slots: Vec<Option<T>>,
    vacant: Vec<u16>,
    id: PhantomData<I>,
}

impl<I: Id, T> Slots<I, T> {
    pub const fn new() -> Self {
        Self {
            slots: Vec::new(),
            vacant: Vec::new(),
            id: PhantomData,
        }
    }

    pub fn reserve(&mut self, count: usize) {
        self.slots.reserve_exact(count);
        self.vacant.reserve_exact(count);
    }

    pub fn insert(&mut self, value: T) -> I {
        let index = self.vacant.pop().unwrap_or_else(|| {
            self.slots.push(None);
            u16::try_from(self.slots.len() - 1).expect("the kernel's limits are below 65,536")
        });
        self.slots[usize::from(index)] = Some(value);
        I::new(index)
    }

    pub fn remove(&mut self, id: I) -> T {
        self.vacant.push(id.index());
        self.slots[usize::from(id.index())]
            .take()
            .expect("a live id")
    }

    pub fn get(&self, id: I) -> Option<&T> {
        self.slots.get(usize::from(id.index()))?.as_ref()
    }

    pub fn len(&self) -> usize {
        self.slots.len() - self.vacant.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (I, &T)> {
        let slots = self.slots.iter().zip(0..);
        slots.filter_map(|(slot, index)| Some((I::new(index), slot.as_ref()?)))
    }
}

impl<I: Id, T> Index<I> for Slots<I, T> {
    type Output = T;

    fn index(&self, id: I) -> &T {
        self.get(id).expect("a live id")
    }
}

impl<I: Id, T> IndexMut<I> for Slots<I, T> {
    fn index_mut(&mut self, id: I) -> &mut T {
        self.slots[usize::from(id.index())]
            .as_mut()
            .expect("a live id")
    }
}
