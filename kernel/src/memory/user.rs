//! Reading and writing a process's memory.
//!
//! The kernel never follows a pointer from ring 3. It looks each page up in the process's own
//! tables, under their lock, and copies through the physical map. So a wild pointer is an error
//! and never a fault, and no other thread can unmap the page halfway through.

use super::{Access, AddressSpace};
use crate::arch::PAGE;
use abi::{Error, Result};
use bytemuck::Pod;
use core::marker::PhantomData;
use core::sync::atomic::AtomicU32;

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

    /// Lets `use_it` at a word that ring 3 may be changing at the same time.
    #[inline]
    pub fn with_word<R>(
        &self,
        word: UserPtr<u32>,
        access: Access,
        use_it: impl FnOnce(&AtomicU32) -> R,
    ) -> Result<R> {
        if !word.address.is_multiple_of(4) {
            return Err(Error::Invalid);
        }
        let mut mappings = self.lock();
        let word = mappings.reach(word.address, access)?;
        // SAFETY: it is aligned, and stays mapped while we hold the lock.
        Ok(use_it(unsafe { AtomicU32::from_ptr(word.cast()) }))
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
            let mut mappings = self.lock();
            copy(mappings.reach(address, access)?, done, piece);
            done += piece;
        }
        Ok(())
    }
}
