//! A fast path: reaching a page of the running process without its address space's lock.
//!
//! Nearly every system call touches ring 3's memory. With the lock, a thread that only asks the
//! time would wait for any other that is changing a mapping, however urgent it is.
//!
//! It is safe for the reason that the CPU's own walk of the tables is. A frame is not freed until
//! every CPU that runs the process has answered a TLB shootdown, and a CPU with interrupts off
//! answers only when it spins for a lock. The tables themselves last as long as the process.

use super::page_table;
use super::space::allows;
use super::{Access, AddressSpace};
use crate::arch::{InterruptsOff, PAGE, USER_END, physical, tlb};

impl AddressSpace {
    /// As [`Mappings::reach`](super::space::Mappings::reach), but `None` in all but the plain case.
    /// The pointer is good until `off` is dropped or a spinlock is taken.
    #[inline(always)]
    pub(super) fn reach_unlocked(
        &self,
        off: &InterruptsOff,
        address: u64,
        access: Access,
    ) -> Option<*mut u8> {
        if address >= USER_END || !tlb::is_entered(off, self.root) {
            return None;
        }
        // SAFETY: the root is ours, and no table is freed before we are dropped.
        let (frame, flags) = unsafe { page_table::peek(self.root, address) }?;
        allows(flags, access).then(|| physical(frame + address % PAGE))
    }
}
