//! The sleeping primitives, one a file. Each is a little state on top of a wait queue.
//!
//! Unless its contract says otherwise, an operation that takes a deadline may sleep, so it is
//! not for interrupt handlers or for holders of a spinlock. It fails with `TimedOut` at the
//! deadline and with `Interrupted` if its thread is killed, and has then taken nothing.

#![forbid(unsafe_code)]

mod barrier;
mod channel;
mod condvar;
mod futex;
mod futex_map;
mod inheriting_futex;
mod monitor;
mod mutex;
mod pipe;
mod resources;
mod rwlock;
mod semaphore;
mod turnstile;

pub use barrier::Barrier;
pub use channel::Channel;
pub use condvar::Condvar;
pub use futex::Futexes;
pub use futex_map::Word;
pub use inheriting_futex::InheritingFutexes;
pub use monitor::Monitor;
pub use mutex::Mutex;
pub use pipe::Pipe;
pub use resources::Resources;
pub use rwlock::RwLock;
pub use semaphore::Semaphore;

use crate::sched::{ThreadId, WaitQueue};
use alloc::vec::Vec;
use core::any::Any;

/// Something that ring 3 can have a handle to.
pub trait Primitive: Any + Send + Sync {
    /// Its wait queues, the main one first.
    fn queues(&self) -> Vec<&WaitQueue>;

    /// The calling thread is exiting: give up whatever it holds here.
    fn abandon(&self) {}

    /// Threads that hold it without being the owner of its queue.
    fn sharers(&self) -> Vec<ThreadId> {
        Vec::new()
    }
}
