//! The kernel's heap.
//!
//! Running out of it would be a panic, so programs must not be able to fill it. Every call that
//! leaves something behind in the kernel first asks [`check_room`], and is refused while there
//! is still plenty.

use super::{Claimant, frames};
use crate::arch::{PAGE, Rank, SpinLock, physical};
use abi::{Error, Result};
use alloc::vec::Vec;
use core::alloc::{GlobalAlloc, Layout};
use core::ptr::{NonNull, null_mut};
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use rlsf::Tlsf;

/// Two-level segregated fit takes constant time, which suits code that has interrupts off.
struct Heap(SpinLock<Tlsf<'static, u32, u16, 24, 16>>);

#[global_allocator]
static HEAP: Heap = Heap(SpinLock::new(Rank::Heap, Tlsf::new()));
static SIZE: AtomicUsize = AtomicUsize::new(0);
/// Changed only under the heap's lock.
static USED: AtomicUsize = AtomicUsize::new(0);

pub fn init() {
    let bytes = (frames::total_count() * PAGE / 8).clamp(20 << 20, 64 << 20);
    let start = frames::allocate_for_good(bytes).expect("too little memory: 128 MiB is enough");
    let memory = core::ptr::slice_from_raw_parts_mut(physical::<u8>(start), bytes as usize);
    // SAFETY: the memory is the heap's alone, for good.
    unsafe {
        HEAP.0
            .lock()
            .insert_free_block_ptr(NonNull::new_unchecked(memory))
    };
    SIZE.store(bytes as usize, Relaxed);
}

pub fn used() -> usize {
    USED.load(Relaxed)
}

pub fn check_room(claimant: Claimant) -> Result {
    check_room_for(0, claimant)
}

/// An empty vector that can take `count` items, where a program decides how many.
pub fn vec_with_room<T>(count: usize, claimant: Claimant) -> Result<Vec<T>> {
    check_room_for(count.saturating_mul(size_of::<T>()), claimant)?;
    let mut vec = Vec::new();
    vec.try_reserve_exact(count)
        .map_err(|_| Error::OutOfMemory)?;
    Ok(vec)
}

/// A copy of `parts`, one after another, where a program decides how long they are.
pub fn concatenate<T: Copy>(parts: &[&[T]], claimant: Claimant) -> Result<Vec<T>> {
    let mut all = vec_with_room(parts.iter().map(|part| part.len()).sum(), claimant)?;
    parts.iter().for_each(|part| all.extend_from_slice(part));
    Ok(all)
}

pub fn check_room_for(bytes: usize, claimant: Claimant) -> Result {
    let eighths = match claimant {
        Claimant::Program => 5,
        Claimant::System => 6,
    };
    if used().saturating_add(bytes) < SIZE.load(Relaxed) / 8 * eighths {
        Ok(())
    } else {
        Err(Error::OutOfMemory)
    }
}

/// What an allocation takes, with its header and rounding.
fn footprint(layout: Layout) -> usize {
    (layout.size() + rlsf::GRANULARITY / 2).next_multiple_of(rlsf::GRANULARITY)
}

// SAFETY: `Tlsf` keeps the contract, and the lock lets one CPU at it at a time.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let mut heap = self.0.lock();
        let Some(block) = heap.allocate(layout) else {
            return null_mut();
        };
        USED.store(used() + footprint(layout), Relaxed);
        block.as_ptr()
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let mut heap = self.0.lock();
        USED.store(used() - footprint(layout), Relaxed);
        // SAFETY: the caller promises that `alloc` returned it, for this layout.
        unsafe { heap.deallocate(NonNull::new_unchecked(block), layout.align()) }
    }
}
