//! The ABA problem: compare-and-swap sees that a pointer is the same, not that it never changed.

use super::stack::{Node, Top, churn};
use crate::harness::*;
use core::arch::{asm, x86_64::__cpuid};
use core::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};

pub fn aba() {
    tries(
        "A pop sees A on top and B below. Others pop A and B, and push A back. The pop finds A \
         still there, and makes B the top.",
    );
    churn::<Plain>();
}

#[derive(Default)]
struct Plain(AtomicUsize);

impl Top for Plain {
    type Seen = Node;

    fn read(&self) -> (Node, Node) {
        let top = self.0.load(SeqCst);
        (top, top)
    }

    fn replace(&self, seen: Node, new: Node) -> bool {
        self.0.compare_exchange(seen, new, SeqCst, SeqCst).is_ok()
    }
}

pub fn tagged() {
    tries(
        "A count of changes lies beside the pointer, and one instruction compares and swaps both.",
    );
    const HAS_CMPXCHG16B: u32 = 1 << 13;
    if __cpuid(1).ecx & HAS_CMPXCHG16B == 0 {
        say!("This CPU has no cmpxchg16b, so pointer and count share one word instead.");
        return churn::<Linked>();
    }
    churn::<Tagged>();
}

#[derive(Default)]
#[repr(C, align(16))]
struct Tagged {
    pointer: AtomicUsize,
    tag: AtomicUsize,
}

impl Top for Tagged {
    type Seen = (Node, usize);

    /// Two loads. If a change comes between them, the tag is stale and `replace` fails.
    fn read(&self) -> (Node, Self::Seen) {
        let tag = self.tag.load(SeqCst);
        let top = self.pointer.load(SeqCst);
        (top, (top, tag))
    }

    fn replace(&self, (top, tag): Self::Seen, new: Node) -> bool {
        let found_tag: usize;
        // SAFETY: `self` is 16 aligned bytes of atomics. We restore rbx, which is reserved.
        unsafe {
            asm!("xchg rsi, rbx", "lock cmpxchg16b [rdi]", "mov rbx, rsi",
                in("rdi") self, inout("rax") top => _, inout("rdx") tag => found_tag,
                inout("rsi") new => _, in("rcx") tag + 1, options(nostack));
        }
        // Every change counts, so the same tag means the same pointer.
        found_tag == tag
    }
}

pub fn llsc() {
    tries(
        "Store-conditional fails if anything was stored since the load-linked, even the same \
         value. x86 has no such pair: it is emulated here, with a version in the word's upper \
         half.",
    );
    churn::<Linked>();
}

#[derive(Default)]
struct Linked(AtomicU64);

impl Top for Linked {
    type Seen = u64;

    /// Load-linked.
    fn read(&self) -> (Node, u64) {
        let link = self.0.load(SeqCst);
        (link as u32 as Node, link)
    }

    /// Store-conditional.
    fn replace(&self, link: u64, new: Node) -> bool {
        let next_version = ((link >> 32) + 1) << 32;
        self.0
            .compare_exchange(link, next_version | new as u64, SeqCst, SeqCst)
            .is_ok()
    }
}
