//! The kernel's primitives, typed. `docs/primitives.md` says which to use when.

mod barrier;
mod channel;
mod condvar;
pub mod futex;
mod futex_mutex;
mod handle;
mod monitor;
mod mutex;
mod resources;
mod rwlock;
mod semaphore;

pub use abi::options::{MonitorRule, Protocol, RwPolicy};
pub use abi::resources::Strategy;
pub use barrier::Barrier;
pub use channel::Channel;
pub use condvar::Condvar;
pub use futex_mutex::{FutexGuard, FutexMutex};
pub use handle::{Handle, Primitive};
pub use monitor::{Condition, Inside, Monitor};
pub use mutex::{Mutex, MutexGuard, RawMutex};
pub use resources::Resources;
pub use rwlock::{ReadGuard, RwLock, WriteGuard};
pub use semaphore::Semaphore;
