//! A word of shared memory, and the instructions that locks are made of.

use core::{marker::PhantomData, sync::atomic::Ordering};

use crate::{Relax, atomic::AtomicU32};

pub struct Word<W> {
    value: AtomicU32,
    counter: PhantomData<fn() -> W>,
}

impl<W: Relax> Word<W> {
    pub const fn zero() -> Self {
        Self {
            value: AtomicU32::new(0),
            counter: PhantomData,
        }
    }

    #[inline(always)]
    pub fn load(&self, order: Ordering) -> u32 {
        self.value.load(order)
    }

    #[inline(always)]
    pub fn store(&self, value: u32, order: Ordering) {
        self.value.store(value, order);
    }

    /// Sets the lowest bit, and tells whether it was set already. `lock bts` on x86.
    #[inline(always)]
    pub fn test_and_set(&self, order: Ordering) -> bool {
        W::count_atomic();
        self.value.fetch_or(1, order) & 1 != 0
    }

    /// Writes `value`, and returns what was there. `xchg` on x86.
    #[inline(always)]
    pub fn swap(&self, value: u32, order: Ordering) -> u32 {
        W::count_atomic();
        self.value.swap(value, order)
    }

    /// Writes `new` only if `expected` is there, and tells whether it was. `lock cmpxchg` on x86.
    #[inline(always)]
    pub fn compare_and_swap(&self, expected: u32, new: u32, order: Ordering) -> bool {
        W::count_atomic();
        self.value
            .compare_exchange(expected, new, order, Ordering::Relaxed)
            .is_ok()
    }

    /// Adds `amount`, wrapping around, and returns what was there. `lock xadd` on x86.
    #[inline(always)]
    pub fn fetch_and_add(&self, amount: i32, order: Ordering) -> u32 {
        W::count_atomic();
        self.value.fetch_add(amount.cast_unsigned(), order)
    }
}
