//! The one place where the tested code differs from the shipped code: whose atomics it uses.

#[cfg(not(test))]
pub use core::sync::atomic::AtomicU32;

#[cfg(test)]
pub use modelled::{AtomicU32, stock_up};

/// Loom's atomics cannot be made in a `const fn`, and must be made before the threads that
/// share them. So a model starts with a stock of them, and a word takes one on first use.
#[cfg(test)]
mod modelled {
    use loom::cell::UnsafeCell;
    use loom::sync::atomic::{AtomicU32 as Tracked, Ordering};
    use loom::thread::{self, ThreadId};
    use std::cell::RefCell;
    use std::ops::Deref;
    use std::sync::{Mutex, OnceLock};

    thread_local! {
        static STOCK: RefCell<Vec<Parts>> = const { RefCell::new(Vec::new()) };
    }

    pub fn stock_up() {
        STOCK.set((0..8).map(|_| Parts::default()).collect());
    }

    #[derive(Default)]
    struct Parts {
        word: Tracked,
        /// Written with each blind store, so that loom objects if two of those are not ordered.
        blind_stores: UnsafeCell<()>,
        /// The last value stored, and the threads that have loaded it since.
        latest: Mutex<(u32, Vec<ThreadId>)>,
    }

    // SAFETY: the cell is empty.
    unsafe impl Sync for Parts {}

    pub struct AtomicU32(OnceLock<Parts>);

    impl AtomicU32 {
        pub const fn new(value: u32) -> Self {
            assert!(value == 0, "the stock holds only zeros");
            Self(OnceLock::new())
        }

        pub fn load(&self, order: Ordering) -> u32 {
            let value = self.parts().word.load(order);
            let (stored, readers) = &mut *self.parts().latest.lock().unwrap();
            readers.extend((value == *stored).then(|| thread::current().id()));
            value
        }

        /// Loom lets a failed test-and-set read from before a plain store and yet land after
        /// it, which no CPU does, and the lock then looks held for ever. An exchange with the
        /// same ordering keeps the writes to one word in one order.
        ///
        /// That would hide two stores landing in the wrong order. So a store must either be
        /// ordered after the last one, or come from a thread that has loaded it.
        pub fn store(&self, value: u32, order: Ordering) {
            let parts = self.parts();
            let fresh = (value, Vec::new());
            let (_, readers) = std::mem::replace(&mut *parts.latest.lock().unwrap(), fresh);
            if !std::thread::panicking() && !readers.contains(&thread::current().id()) {
                parts.blind_stores.with_mut(|_| ());
            }
            parts.word.swap(value, order);
        }

        fn parts(&self) -> &Parts {
            self.0
                .get_or_init(|| STOCK.with_borrow_mut(Vec::pop).expect("out of stock"))
        }
    }

    impl Deref for AtomicU32 {
        type Target = Tracked;

        fn deref(&self) -> &Tracked {
            &self.parts().word
        }
    }
}
