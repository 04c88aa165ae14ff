//! Closing pages to ring 3, so that the kernel hears of each access. For controlled processes.
//!
//! In a watched address space every writable page starts out closed: it keeps its frame, and only
//! lacks the bit that lets ring 3 in. All of its threads run on one CPU, so there is no shootdown.

use super::space::Mappings;
use super::{Access, AddressSpace, UserPtr};
use crate::arch::{PAGE, USER_END, physical};
use core::ops::Range;
use x86_64::VirtAddr;
use x86_64::instructions::tlb;
use x86_64::structures::paging::PageTableFlags as Flags;
use x86_64::structures::paging::page_table::PageTableEntry;

const FEW: usize = 32;
/// The page is writable, but has been opened for reading only.
const AJAR: Flags = Flags::BIT_10;

/// Pages that will have to be closed again. Beyond a few it gives up counting.
#[derive(Default)]
pub struct OpenPages {
    pages: [u64; FEW],
    count: usize,
}

impl OpenPages {
    fn add(&mut self, address: u64) {
        if self
            .few()
            .is_some_and(|few| few.contains(&(address / PAGE * PAGE)))
        {
            return;
        } else if let Some(slot) = self.pages.get_mut(self.count) {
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

pub(super) fn closed(flags: Flags) -> Flags {
    if flags.intersects(Flags::WRITABLE | AJAR) {
        (flags | Flags::WRITABLE) - Flags::USER_ACCESSIBLE - AJAR
    } else {
        flags
    }
}

fn close(entry: &mut PageTableEntry) {
    entry.set_flags(closed(entry.flags()));
}

impl Mappings {
    /// The entry of a writable page, which gets its frame if this is its first touch.
    #[inline(always)]
    fn writable(&mut self, address: u64) -> Option<&mut PageTableEntry> {
        if address >= USER_END || self.tables.find(address).is_none() {
            self.reach(address, Access::Write).ok()?;
        }
        self.tables
            .find(address)
            .filter(|entry| entry.flags().intersects(Flags::WRITABLE | AJAR))
    }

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

    /// Ring 3 has faulted at `address`. If only because we closed the page, this returns the bytes
    /// from `instruction` on.
    pub fn code_if_writable(&self, address: u64, instruction: u64) -> Option<[u8; 16]> {
        let mut mappings = self.lock();
        mappings.writable(address)?;
        let mut code = [0; 16];
        if instruction % PAGE <= PAGE - 16 {
            let start = mappings.reach(instruction, Access::Read).ok()?;
            // SAFETY: the bytes are on one page, which stays mapped while we hold the lock.
            code = unsafe { start.cast::<[u8; 16]>().read() };
        } else {
            drop(mappings);
            let _or_all_that_there_is = self.read_bytes(UserPtr::new(instruction), &mut code);
        }
        Some(code)
    }

    /// Lets `work` at an aligned word of a writable page, which stays as closed as it was.
    #[inline]
    pub fn with_closed_word<R>(&self, address: u64, work: impl FnOnce(&mut u64) -> R) -> Option<R> {
        let mut mappings = self.lock();
        let word = physical::<u64>(mappings.writable(address)?.addr() + (address & !7) % PAGE);
        // SAFETY: it is aligned and stays mapped while we hold the lock, and the only CPU that runs
        // this address space is here.
        Some(work(unsafe { &mut *word }))
    }

    /// Folds the aligned words of `range`, whether their pages are open or not.
    pub fn fold_words<T>(
        &self,
        range: Range<u64>,
        mut sum: T,
        add: impl Fn(T, u64) -> T,
    ) -> Option<T> {
        let mut mappings = self.lock();
        let mut address = range.start & !7;
        while address < range.end {
            let count = ((range.end - address).min(PAGE - address % PAGE) as usize).div_ceil(8);
            let start = physical::<u64>(mappings.writable(address)?.addr() + address % PAGE);
            // SAFETY: as in `with_closed_word`, and they are all on one page.
            sum = unsafe { core::slice::from_raw_parts(start, count) }
                .iter()
                .copied()
                .fold(sum, &add);
            address += 8 * count as u64;
        }
        Some(sum)
    }

    /// Lets ring 3 at the page of `address`. `None` if that is not a writable page.
    pub fn open(&self, address: u64, access: Access) -> Option<()> {
        let mut mappings = self.lock();
        let entry = mappings.writable(address)?;
        // A TLB keeps no entry that has made a fault, so there is nothing to flush.
        let open = closed(entry.flags()) | Flags::USER_ACCESSIBLE;
        entry.set_flags(if access == Access::Write {
            open
        } else {
            (open - Flags::WRITABLE) | AJAR
        });
        Some(())
    }

    pub fn open_among(&self, address: u64, access: Access, pages: &mut OpenPages) -> Option<()> {
        self.open(address, access).map(|()| pages.add(address))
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
