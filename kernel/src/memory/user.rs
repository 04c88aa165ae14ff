//! Reading and writing a process's memory.
//!
//! The kernel never follows a pointer from ring 3. It looks each page up in the process's own
//! tables and copies through the physical map. So a wild pointer is an error and never a fault.
//! No other thread can free the page halfway through: we hold the tables' lock, or see `unlocked`.

use super::{Access, AddressSpace};
use crate::arch::{InterruptsOff, PAGE};
use abi::{Error, Result};
use bytemuck::Pod;
use core::marker::PhantomData;
use core::sync::atomic::{AtomicU32, Ordering::SeqCst};

/// Ring 3's claim that there is a `T` at an address. Each use checks it.
#[derive(Debug, PartialEq, Eq)]
pub struct UserPtr<T> {
    address: u64,
    points_to: PhantomData<T>,
}

impl<T> Clone for UserPtr<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for UserPtr<T> {}

impl<T> UserPtr<T> {
    pub const fn new(address: u64) -> Self {
        Self {
            address,
            points_to: PhantomData,
        }
    }

    pub const fn address(self) -> u64 {
        self.address
    }

    /// `None` for the null pointer, by which ring 3 leaves an argument out.
    pub fn given(self) -> Option<Self> {
        (self.address != 0).then_some(self)
    }

    /// For a `T` that is used atomically.
    #[inline]
    pub fn aligned(self) -> Result<Self> {
        let is_aligned = self.address.is_multiple_of(align_of::<T>() as u64);
        is_aligned.then_some(self).ok_or(Error::Invalid)
    }

    /// The `T` that is `count` further on. It is as unchecked as this one.
    pub const fn skip(self, count: usize) -> Self {
        Self::new(
            self.address
                .saturating_add(count.saturating_mul(size_of::<T>()) as u64),
        )
    }
}

impl AddressSpace {
    pub fn read<T: Pod>(&self, from: UserPtr<T>) -> Result<T> {
        let mut value = T::zeroed();
        self.read_bytes(
            UserPtr::new(from.address),
            bytemuck::bytes_of_mut(&mut value),
        )?;
        Ok(value)
    }

    pub fn write<T: Pod>(&self, to: UserPtr<T>, value: T) -> Result {
        self.write_bytes(UserPtr::new(to.address), bytemuck::bytes_of(&value))
    }

    /// Writes a result that ring 3 may have declined, with a null pointer.
    pub fn write_if_given<T: Pod>(&self, to: UserPtr<T>, value: T) -> Result {
        to.given().map_or(Ok(()), |to| self.write(to, value))
    }

    pub fn read_bytes(&self, from: UserPtr<u8>, buffer: &mut [u8]) -> Result {
        self.page_by_page(from, buffer.len(), Access::Read, |user, done, length| {
            // SAFETY: both sides have `length` bytes. If ring 3 races with us it gets a mixture.
            unsafe { user.copy_to_nonoverlapping(buffer[done..].as_mut_ptr(), length) }
        })
    }

    pub fn write_bytes(&self, to: UserPtr<u8>, bytes: &[u8]) -> Result {
        self.page_by_page(to, bytes.len(), Access::Write, |user, done, length| {
            // SAFETY: as in `read_bytes`.
            unsafe { user.copy_from_nonoverlapping(bytes[done..].as_ptr(), length) }
        })
    }

    /// For a call that must not take something, such as a message, that it then cannot deliver.
    pub fn check_writable(&self, to: UserPtr<u8>, length: usize) -> Result {
        self.page_by_page(to, length, Access::Write, |_, _, _| {})
    }

    /// Lets `use_it` change a word that ring 3 may be changing at the same time.
    #[inline]
    pub fn with_word<R>(
        &self,
        word: UserPtr<u32>,
        use_it: impl FnOnce(&AtomicU32) -> R,
    ) -> Result<R> {
        let mut mappings = self.lock();
        let word = mappings.reach(word.aligned()?.address, Access::Write)?;
        // SAFETY: it is aligned, and stays mapped while we hold the lock.
        Ok(use_it(unsafe { AtomicU32::from_ptr(word.cast()) }))
    }

    #[inline]
    pub fn load_word(&self, word: UserPtr<u32>) -> Result<u32> {
        self.briefly(word.aligned()?.address, Access::Read, |word| {
            // SAFETY: it is aligned, and stays mapped meanwhile.
            unsafe { AtomicU32::from_ptr(word.cast()) }.load(SeqCst)
        })
    }

    /// Lets `touch` at the byte at `address` and the rest of its page. It must take no lock.
    #[inline(always)]
    fn briefly<R>(
        &self,
        address: u64,
        access: Access,
        touch: impl FnOnce(*mut u8) -> R,
    ) -> Result<R> {
        let off = InterruptsOff::new();
        match self.reach_unlocked(&off, address, access) {
            Some(user) => Ok(touch(user)),
            None => {
                let mut mappings = self.lock();
                Ok(touch(mappings.reach(address, access)?))
            }
        }
    }

    fn page_by_page(
        &self,
        start: UserPtr<u8>,
        length: usize,
        access: Access,
        mut copy: impl FnMut(*mut u8, usize, usize),
    ) -> Result {
        let mut done = 0;
        while done < length {
            let address = start.skip(done).address;
            let piece = (length - done).min((PAGE - address % PAGE) as usize);
            self.briefly(address, access, |user| copy(user, done, piece))?;
            done += piece;
        }
        Ok(())
    }
}
