//! The allocator behind `Box` and `Vec`.

use crate::memory::{self, PAGE};
use crate::sync::FutexMutex;
use core::alloc::{GlobalAlloc, Layout};
use core::ptr::{NonNull, null_mut, slice_from_raw_parts_mut};
use rlsf::Tlsf;

/// The heap grows by this much at a time.
const ARENA: usize = 16 << 20;
/// Blocks from this size up get pages of their own, which go back to the kernel when freed.
const LARGE: usize = 256 << 10;

struct Heap(FutexMutex<Tlsf<'static, u32, u8, 20, 8>>);

#[global_allocator]
static HEAP: Heap = Heap(FutexMutex::new(Tlsf::new()));

fn is_large(layout: Layout) -> bool {
    layout.size() >= LARGE && layout.align() <= PAGE
}

// SAFETY: `Tlsf` and the kernel each keep the contract, and a block goes back where it came from.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if is_large(layout) {
            return memory::map(layout.size()).unwrap_or(null_mut());
        }
        let mut heap = self.0.lock();
        let block = heap.allocate(layout).or_else(|| {
            let arena = NonNull::new(slice_from_raw_parts_mut(memory::map(ARENA).ok()?, ARENA))?;
            // SAFETY: the arena is fresh, and is never unmapped.
            unsafe { heap.insert_free_block_ptr(arena) };
            heap.allocate(layout)
        });
        block.map_or(null_mut(), NonNull::as_ptr)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller promises that `alloc` returned it, for this layout.
        unsafe {
            if is_large(layout) {
                let _stays_mapped = memory::unmap(block, layout.size());
            } else {
                let block = NonNull::new_unchecked(block);
                self.0.lock().deallocate(block, layout.align());
            }
        }
    }
}
