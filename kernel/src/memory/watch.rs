//! Closing pages to ring 3, so that the kernel hears of each access. For controlled processes.
//!
//! In a watched address space every writable page starts out closed: it keeps its frame, and only
//! lacks the bit that lets ring 3 in. All of its threads run on one CPU, so there is no shootdown.

use super::space::Mappings;
use super::{Access, AddressSpace};
use crate::arch::{PAGE, USER_END};
use x86_64::VirtAddr;
use x86_64::instructions::tlb;
use x86_64::structures::paging::PageTableFlags as Flags;
use x86_64::structures::paging::page_table::PageTableEntry;

const FEW: usize = 32;

/// Pages that will have to be closed again. Beyond a few it gives up counting.
#[derive(Default)]
pub struct OpenPages {
    pages: [u64; FEW],
    count: usize,
}

impl OpenPages {
    pub fn add(&mut self, address: u64) {
        if let Some(slot) = self.pages.get_mut(self.count) {
            *slot = address / PAGE * PAGE;
        }
        self.count += 1;
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// `None` if there are many.
    pub fn few(&self) -> Option<&[u64]> {
        self.pages.get(..self.count)
    }
}

fn closed(flags: Flags) -> Flags {
    if flags.contains(Flags::WRITABLE) {
        flags - Flags::USER_ACCESSIBLE
    } else {
        flags
    }
}

fn close(entry: &mut PageTableEntry) {
    entry.set_flags(closed(entry.flags()));
}

impl Mappings {
    pub(super) fn closed_if_watched(&self, flags: Flags) -> Flags {
        if self.is_watched {
            closed(flags)
        } else {
            flags
        }
    }
}

impl AddressSpace {
    /// Call it before any page has a frame.
    pub fn watch(&self) {
        self.lock().is_watched = true;
    }

    /// Lets ring 3 at the page of `address`. `false` if that is not a writable page.
    pub fn open(&self, address: u64) -> bool {
        let mut mappings = self.lock();
        if address >= USER_END
            || (mappings.tables.find(address).is_none()
                && mappings.reach(address, Access::Write).is_err())
        {
            return false;
        }
        let entry = mappings
            .tables
            .find(address)
            .filter(|entry| entry.flags().contains(Flags::WRITABLE));
        // A TLB keeps no entry that has made a fault, so there is nothing to flush.
        entry
            .map(|entry| entry.set_flags(entry.flags() | Flags::USER_ACCESSIBLE))
            .is_some()
    }

    pub fn close_page(&self, address: u64) {
        self.lock().tables.find(address).map(close);
        tlb::flush(VirtAddr::new(address));
    }

    /// If there are many, it closes every page that is open, among `pages` or not.
    pub fn close(&self, pages: &mut OpenPages) {
        match pages.few() {
            Some(few) => few.iter().for_each(|&page| self.close_page(page)),
            None => {
                self.lock()
                    .tables
                    .for_each(0..USER_END, |_, entry| close(entry));
                tlb::flush_all();
            }
        }
        pages.count = 0;
    }
}
