//! The ticket lock: take a number, and wait until it is called.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::{RawLock, Relax, Spin, word::Word};

/// First come, first served. The price: if the next in line is off its CPU, everybody waits.
pub struct Ticket<W = Spin> {
    next_ticket: Word<W>,
    now_serving: Word<W>,
}

// SAFETY: no two callers draw the same ticket, and only the holder moves `now_serving` on.
unsafe impl<W: Relax> RawLock for Ticket<W> {
    type Token = u32;
    const UNLOCKED: Self = Self {
        next_ticket: Word::zero(),
        now_serving: Word::zero(),
    };

    fn acquire(&self) -> u32 {
        let ticket = self.next_ticket.fetch_and_add(1, Relaxed);
        while self.now_serving.load(Acquire) != ticket {
            W::relax();
        }
        ticket
    }

    unsafe fn release(&self, ticket: u32) {
        self.now_serving.store(ticket.wrapping_add(1), Release);
    }
}
