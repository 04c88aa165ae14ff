//! System calls with nothing in between, for misusing them.

use abi::linux::Timespec;
use abi::linux::futex::{LOCK_PI2, UNLOCK_PI};
use abi::options::{Protocol, RwPolicy};
use abi::{Call, Deadline, Instant, Result};
use core::sync::atomic::{AtomicU32, Ordering::SeqCst};
use runtime::call::address;
use runtime::thread;

pub const NEVER: u64 = Deadline::Never.number();

/// A test answers for whatever it lets the kernel write.
pub fn call<const N: usize>(call: Call, arguments: [u64; N]) -> Result<u64> {
    // SAFETY: the tests pass only memory of their own, or addresses that must be refused.
    unsafe { runtime::call::unchecked(call, arguments) }
}

/// Each of the locks that have a turnstile. Its handle is never closed.
pub enum Lock {
    Mutex(u64),
    Write(u64),
    Futex(AtomicU32),
}

impl Lock {
    pub const KINDS: [fn() -> Self; 3] = [
        || Self::mutex(Protocol::Inherit),
        || Self::Write(call(Call::RwLockCreate, [RwPolicy::Fair as u64]).unwrap()),
        || Self::Futex(AtomicU32::new(0)),
    ];

    pub fn mutex(protocol: Protocol) -> Self {
        Self::Mutex(call(Call::MutexCreate, [protocol.number()]).unwrap())
    }

    pub fn lock(&self) {
        self.lock_until(Deadline::Never).unwrap();
    }

    pub fn lock_until(&self, deadline: Deadline) -> Result {
        match self {
            Self::Mutex(handle) => call(Call::MutexLock, [*handle, deadline.number()]),
            Self::Write(handle) => call(Call::RwLockWrite, [*handle, deadline.number()]),
            Self::Futex(word)
                if word
                    .compare_exchange(0, thread::id().0, SeqCst, SeqCst)
                    .is_ok() =>
            {
                Ok(0)
            }
            Self::Futex(word) => {
                let until = Timespec::from(Instant(deadline.number()) - Instant(0));
                let until = if deadline == Deadline::Never {
                    0
                } else {
                    address(&until)
                };
                call(Call::Futex, [address(word), LOCK_PI2, 0, until])
            }
        }
        .map(drop)
    }

    pub fn unlock(&self) {
        match self {
            Self::Mutex(handle) => call(Call::MutexUnlock, [*handle]),
            Self::Write(handle) => call(Call::RwLockUnlock, [*handle]),
            Self::Futex(word)
                if word
                    .compare_exchange(thread::id().0, 0, SeqCst, SeqCst)
                    .is_ok() =>
            {
                Ok(0)
            }
            Self::Futex(word) => call(Call::Futex, [address(word), UNLOCK_PI]),
        }
        .unwrap();
    }
}
