//! Keeping every CPU's cache of the page tables true: TLB shootdown.
//!
//! A CPU can only flush its own TLB. So whoever takes a mapping away asks the others to, interrupts
//! them, and waits until they have answered. Only then may the frame be used again. Requests are
//! numbered, as at a bakery, so nobody ever waits for the answer to a later request than its own.
//!
//! A CPU that has left a process, to idle or to run a kernel thread, keeps that process's tables
//! loaded, because it often goes back. It touches no user address meanwhile, so it is asked but
//! not interrupted, and answers before its next switch.

#![cfg_attr(not(test), no_std)]
#![forbid(unsafe_code)]

#[cfg(test)]
mod model;

#[cfg(not(test))]
use core::sync::atomic;
#[cfg(test)]
use loom::sync::atomic;

use atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use atomic::{AtomicBool, AtomicU64, fence};

/// The address of a top-level page table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Root(pub u64);

#[derive(Clone, Copy, Default)]
pub struct Request(u64);

/// What the other CPUs know of one CPU's TLB. In the methods for that CPU itself, `load` makes the
/// hardware use a root, and so flushes the TLB.
#[derive(Default)]
#[repr(align(64))]
pub struct Tlb {
    /// Set before a root is loaded, so that whoever changes its tables from then on tells us.
    announced: AtomicU64,
    /// Set after a root is loaded, so that nobody frees the one before it too soon.
    loaded: AtomicU64,
    /// The CPU is running a thread of that address space.
    in_use: AtomicBool,
    asked: AtomicU64,
    answered: AtomicU64,
}

/// For the CPU itself, with interrupts off.
impl Tlb {
    #[cfg(not(test))]
    pub const fn new() -> Self {
        Self {
            announced: AtomicU64::new(0),
            loaded: AtomicU64::new(0),
            in_use: AtomicBool::new(false),
            asked: AtomicU64::new(0),
            answered: AtomicU64::new(0),
        }
    }

    /// It is about to run a thread of the address space at `root`.
    #[inline]
    pub fn enter(&self, root: Root, load: impl FnOnce(Root)) {
        // As in Peterson's algorithm: we raise our flag and then read theirs, and they the reverse.
        self.in_use.store(true, Relaxed);
        fence(SeqCst);
        if self.is_behind() || self.loaded.load(Relaxed) != root.0 {
            self.switch_to(root, load);
        }
    }

    /// It will touch no user address until the next [`enter`](Self::enter).
    #[inline]
    pub fn leave(&self) {
        self.in_use.store(false, Release);
    }

    /// Flushes if anybody has asked. If no address space is in use, it goes back to `kernel`.
    #[inline]
    pub fn answer(&self, kernel: impl FnOnce() -> Root, load: impl FnOnce(Root)) {
        if self.is_behind() {
            let own = Root(self.loaded.load(Relaxed));
            self.switch_to(
                if self.in_use.load(Relaxed) {
                    own
                } else {
                    kernel()
                },
                load,
            );
        }
    }

    pub fn switch_to(&self, root: Root, load: impl FnOnce(Root)) {
        self.announced.store(root.0, Release);
        fence(SeqCst);
        // Read before the flush: a request that comes during it needs another.
        let asked = self.asked.load(Acquire);
        load(root);
        self.loaded.store(root.0, Release);
        self.answered.store(asked, Release);
    }

    /// Whether a shootdown in the address space at `root` must wait for this CPU.
    #[inline(always)]
    pub fn is_entered(&self, root: Root) -> bool {
        self.in_use.load(Relaxed) && self.loaded.load(Relaxed) == root.0
    }

    #[inline]
    fn is_behind(&self) -> bool {
        self.asked.load(Relaxed) != self.answered.load(Relaxed)
    }
}

/// For the others.
impl Tlb {
    /// Call it after changing the tables at `root`: the TLB may have their old entries.
    pub fn may_cache(&self, root: Root) -> bool {
        fence(SeqCst);
        self.announced.load(Acquire) == root.0 || self.has_loaded(root)
    }

    /// Until this is false, the tables at `root` must not be freed.
    pub fn has_loaded(&self, root: Root) -> bool {
        self.loaded.load(Acquire) == root.0
    }

    pub fn ask(&self) -> Request {
        let request = Request(self.asked.fetch_add(1, Release) + 1);
        fence(SeqCst);
        request
    }

    /// Whether the CPU could still use an entry from before `request`. If so it must be
    /// interrupted, once, and waited for.
    pub fn holds_up(&self, request: Request) -> bool {
        self.answered.load(Acquire) < request.0 && self.in_use.load(Acquire)
    }
}
