//! Variables that threads share.

use core::marker::PhantomData;
use core::sync::atomic::{AtomicUsize, Ordering::SeqCst};

/// A variable as the blackboard has it: each load and each store is indivisible, and all threads
/// see them in one order. A load followed by a store is still two steps.
#[derive(Default)]
pub struct Shared<T>(AtomicUsize, PhantomData<T>);

impl<T: Value> Shared<T> {
    pub fn new(value: T) -> Self {
        Self(AtomicUsize::new(value.to_word()), PhantomData)
    }

    #[inline(always)]
    pub fn get(&self) -> T {
        T::from_word(self.0.load(SeqCst))
    }

    #[inline(always)]
    pub fn set(&self, value: T) {
        self.0.store(value.to_word(), SeqCst);
    }
}

/// What fits in a [`Shared`].
pub trait Value {
    fn to_word(self) -> usize;
    fn from_word(word: usize) -> Self;
}

macro_rules! values {
    ($($type:ty: $from_word:expr;)*) => {$(
        impl Value for $type {
            fn to_word(self) -> usize {
                self as usize
            }

            fn from_word(word: usize) -> Self {
                $from_word(word)
            }
        }
    )*};
}

values! {
    bool: |word| word != 0;
    isize: usize::cast_signed;
    usize: core::convert::identity;
}

/// A count that loses no update, for observers.
#[derive(Default)]
pub struct Count(AtomicUsize);

impl Count {
    /// Returns the new count.
    #[inline(always)]
    pub fn add(&self, amount: usize) -> usize {
        self.0.fetch_add(amount, SeqCst) + amount
    }

    /// Returns the new count.
    #[inline(always)]
    pub fn subtract(&self, amount: usize) -> usize {
        self.0.fetch_sub(amount, SeqCst) - amount
    }

    #[inline(always)]
    pub fn get(&self) -> usize {
        self.0.load(SeqCst)
    }
}
