//! Copying an address space, a page at a time and only when one side writes to it.

use super::page_table::PageTables;
use super::space::{BORROWED, Mappings, SHARED};
use super::{AddressSpace, Claimant, frames};
use crate::arch::{InterruptsOff, PAGE, physical, tlb};
use abi::Result;
use x86_64::structures::paging::page_table::PageTableEntry;
use x86_64::structures::paging::{PageTableFlags as Flags, PhysFrame};

impl AddressSpace {
    /// The same mappings with the same contents.
    pub fn fork(&self, number: u16) -> Result<Self> {
        let mut child = self.successor(number)?;
        let (ours, theirs) = (&mut *self.lock(), child.mappings_mut());
        theirs.regions = ours.regions.try_clone()?;
        theirs.overlay = ours.overlay.clone();
        let (is_watched, claimant, mut outcome) = (ours.is_watched, ours.claimant, Ok(()));
        ours.tables
            .for_each(0..crate::arch::USER_END, |page, entry| {
                outcome = outcome.and_then(|()| {
                    hand_down(entry, (&mut theirs.tables, page), is_watched, claimant)
                });
            });
        tlb::shoot_down_all(&InterruptsOff::new(), self.root);
        outcome.map(|()| child)
    }
}

fn hand_down(
    entry: &mut PageTableEntry,
    (tables, page): (&mut PageTables, u64),
    is_watched: bool,
    claimant: Claimant,
) -> Result {
    let (theirs, mut frame) = (tables.entry(page, claimant)?, frame_of(entry));
    let mut flags = entry.flags();
    if is_watched {
        flags = super::watch::closed(flags);
    }
    if flags.contains(SHARED) {
        frames::share(frame);
    } else if is_watched && !flags.contains(BORROWED) {
        // There, a page that cannot be written is one that needs no watching.
        frame = copy_of(frame, claimant)?;
    } else if !flags.contains(BORROWED) {
        frames::share(frame);
        flags -= Flags::WRITABLE;
        entry.set_flags(flags);
    }
    theirs.set_frame(frame, flags);
    Ok(())
}

impl Mappings {
    /// `page` may be written, but its entry says otherwise since a fork.
    pub(super) fn unshare(&mut self, page: u64) -> Result {
        let (root, claimant) = (self.tables.root(), self.claimant);
        let entry = self.tables.entry(page, claimant)?;
        let (old, flags) = (frame_of(entry), entry.flags() | Flags::WRITABLE);
        if !frames::is_shared(old) {
            entry.set_flags(flags);
            return Ok(());
        }
        entry.set_frame(copy_of(old, claimant)?, flags);
        tlb::shoot_down(&InterruptsOff::new(), root, [page].into_iter());
        // SAFETY: we were one of its owners, and it is in none of our TLBs any more.
        unsafe { frames::free(old) };
        Ok(())
    }
}

pub(super) fn frame_of(entry: &PageTableEntry) -> PhysFrame {
    PhysFrame::containing_address(entry.addr())
}

fn copy_of(frame: PhysFrame, claimant: Claimant) -> Result<PhysFrame> {
    let copy = frames::allocate_as_it_is(claimant)?;
    let [from, to] = [frame, copy].map(|it| physical::<u8>(it.start_address()));
    // SAFETY: the copy is ours, and the caller owns the original.
    unsafe { to.copy_from_nonoverlapping(from, PAGE as usize) };
    Ok(copy)
}
