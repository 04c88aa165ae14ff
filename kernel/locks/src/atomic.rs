//! The one place where the tested code differs from the shipped code: whose atomics it uses.

#[cfg(not(test))]
pub use core::sync::atomic::AtomicU32;

#[cfg(test)]
pub use modelled::{AtomicU32, stock_up};

/// Loom's atomics cannot be made in a `const fn`, and must be made before the threads that
/// share them. So a model starts with a stock of them, and a word takes one on first use.
#[cfg(test)]
mod modelled {
    use loom::sync::atomic::{AtomicU32 as Tracked, Ordering};
    use std::{cell::RefCell, ops::Deref, sync::OnceLock};

    thread_local! {
        static STOCK: RefCell<Vec<Tracked>> = const { RefCell::new(Vec::new()) };
    }

    pub fn stock_up() {
        STOCK.set((0..8).map(|_| Tracked::new(0)).collect());
    }

    pub struct AtomicU32(OnceLock<Tracked>);

    impl AtomicU32 {
        pub const fn new(value: u32) -> Self {
            assert!(value == 0, "the stock holds only zeros");
            Self(OnceLock::new())
        }

        /// Loom lets a failed test-and-set read from before a plain store and yet land after
        /// it, which no CPU does, and the lock then looks held for ever. An exchange with the
        /// same ordering keeps the writes to one word in one order.
        pub fn store(&self, value: u32, order: Ordering) {
            self.swap(value, order);
        }
    }

    impl Deref for AtomicU32 {
        type Target = Tracked;

        fn deref(&self) -> &Tracked {
            self.0
                .get_or_init(|| STOCK.with_borrow_mut(Vec::pop).expect("out of stock"))
        }
    }
}
