//! What a lock needs from its surroundings.

/// How to pass the time while somebody else holds the lock.
pub trait Relax {
    /// Called once on each turn of a waiting loop.
    fn relax();

    /// Stays away from the lock for a while.
    fn delay(turns: u32) {
        for _ in 0..turns {
            Self::relax();
        }
    }

    /// Called before each atomic read-modify-write instruction, for those who count them.
    #[inline(always)]
    fn count_atomic() {}
}

/// Plain busy waiting, with the hint (`pause` on x86) that tells the CPU so.
pub struct Spin;

impl Relax for Spin {
    #[inline(always)]
    fn relax() {
        core::hint::spin_loop();
    }
}

/// The `i` of "thread i", for the locks that keep a slot for each thread.
///
/// # Safety
/// Two threads that hold or wait for one lock at the same time must get different numbers.
pub unsafe trait Numbered: Relax {
    /// The calling thread's number, from 0.
    fn me() -> usize;
}
