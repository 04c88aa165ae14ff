//! The queue lock of Mellor-Crummey and Scott (1991): each waiter spins on a word of its own.

use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crate::{Numbered, RawLock, word::Word};

/// A link to a node is its thread's number plus one, which leaves zero for the null pointer.
const NOBODY: u32 = 0;
const GO: u32 = 0;
const WAIT: u32 = 1;

/// A cache line to itself, so that a release disturbs one waiter and no other.
#[repr(align(64))]
struct Node<W> {
    next: Word<W>,
    signal: Word<W>,
}

/// For threads numbered below `N`. First come, first served.
pub struct Mcs<W, const N: usize> {
    tail: Word<W>,
    nodes: [Node<W>; N],
}

impl<W, const N: usize> Mcs<W, N> {
    fn node(&self, link: u32) -> &Node<W> {
        &self.nodes[link as usize - 1]
    }
}

// SAFETY: the swap on `tail` puts callers in one line, and each enters only when it found the
// line empty or the one ahead of it has left.
unsafe impl<W: Numbered, const N: usize> RawLock for Mcs<W, N> {
    type Token = u32;
    const UNLOCKED: Self = Self {
        tail: Word::zero(),
        nodes: [const {
            Node {
                next: Word::zero(),
                signal: Word::zero(),
            }
        }; N],
    };

    fn acquire(&self) -> u32 {
        let node = &self.nodes[W::me()];
        let me = W::me() as u32 + 1;
        node.next.store(NOBODY, Relaxed);
        let ahead = self.tail.swap(me, AcqRel);
        if ahead != NOBODY {
            // Set before we link in, or it could overwrite the `GO` that is meant for us.
            node.signal.store(WAIT, Relaxed);
            self.node(ahead).next.store(me, Release);
            while node.signal.load(Acquire) == WAIT {
                W::relax();
            }
        }
        me
    }

    unsafe fn release(&self, me: u32) {
        let next = &self.node(me).next;
        if next.load(Relaxed) == NOBODY && self.tail.compare_and_swap(me, NOBODY, Release) {
            return;
        }
        // Somebody has taken the tail, but may not have linked itself to us yet.
        while next.load(Relaxed) == NOBODY {
            W::relax();
        }
        self.node(next.load(Acquire)).signal.store(GO, Release);
    }
}
