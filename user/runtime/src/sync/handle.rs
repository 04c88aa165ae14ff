//! A process's name for a primitive that lives in the kernel.

use crate::call::{self, address};
use abi::records::LockRecord;
use abi::{Call, Result};

/// Closed when dropped.
#[derive(Debug)]
pub struct Handle(u64);

impl Handle {
    #[track_caller]
    pub(crate) fn create<const N: usize>(call: Call, arguments: [u64; N]) -> Self {
        match call::plain(call, arguments) {
            Ok(number) => Self(number),
            Err(error) => panic!("{call:?}: {error}"),
        }
    }

    pub fn number(&self) -> u64 {
        self.0
    }

    /// Makes a call whose first argument is this handle, and which writes no memory.
    #[inline]
    pub(crate) fn call<const N: usize>(&self, call: Call, rest: [u64; N]) -> Result<u64> {
        let mut arguments = [self.0, 0, 0, 0, 0, 0];
        arguments[1..=N].copy_from_slice(&rest);
        call::plain(call, arguments)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // Nobody can be waiting, as they would have a borrow. A forgotten guard leaks the lock.
        let _still_held = self.call(Call::HandleClose, []);
    }
}

pub trait Primitive: Sized {
    fn handle(&self) -> &Handle;

    /// Names it, for `locks`, traces and deadlock reports.
    #[must_use]
    fn named(self, name: &str) -> Self {
        let named = self
            .handle()
            .call(Call::HandleName, [address(name), name.len() as u64]);
        named.expect("the handle is open");
        self
    }

    /// Its owner, its waiters, and its counts of spins and sleeps.
    fn record(&self) -> LockRecord {
        call::for_record(Call::HandleDescribe, |out| [self.handle().0, out])
            .expect("the handle is open")
    }
}

/// For a call that only a bug could make fail.
#[inline]
#[track_caller]
pub(crate) fn must<T>(result: Result<T>) -> T {
    match result {
        Ok(value) => value,
        Err(error) => panic!("{error}"),
    }
}
