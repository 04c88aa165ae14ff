//! Reads a static x86-64 executable, trusting none of it, and says what to map where.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

mod stack;

pub use stack::first_stack;

use abi::limits::{MAX_EXECUTABLE_BYTES, PIE_BASE};
use abi::linux::Protection;
use alloc::vec::Vec;
use core::ops::Range;
use elf::ElfBytes;
use elf::abi::{EM_X86_64, ET_DYN, ET_EXEC, PF_R, PF_W, PF_X, PT_GNU_STACK, PT_INTERP, PT_LOAD};
use elf::endian::LittleEndian;
use elf::file::Class;
use elf::segment::ProgramHeader;

const PAGE: u64 = 4096;
const MAX_SEGMENTS: usize = 64;
/// Above the null pointer's neighbourhood, and below where `mmap` and the stack go.
pub const ROOM: Range<u64> = 0x1_0000..0x6000_0000_0000;

#[derive(Debug, PartialEq, Eq)]
pub struct Segment<'a> {
    pub pages: Range<u64>,
    /// What the pages start with. Zeros follow.
    pub bytes: &'a [u8],
    pub protection: Protection,
}

#[derive(Debug)]
pub struct Executable<'a> {
    /// In the order in which to map them: a later one may share a page with an earlier one.
    pub segments: Vec<Segment<'a>>,
    pub entry: u64,
    /// What has been added to the file's addresses.
    pub bias: u64,
    /// Of the main stack. GNU C puts the code for a nested function's address there.
    pub stack: Protection,
    /// Where the program finds its own program headers, and how many there are.
    headers: (u64, u16),
}

impl<'a> Executable<'a> {
    pub fn parse(file: &'a [u8]) -> Option<Self> {
        let elf = ElfBytes::<LittleEndian>::minimal_parse(file).ok()?;
        let (header, table) = (elf.ehdr, elf.segments()?);
        let bias = match (header.class, header.e_machine, header.e_type) {
            (Class::ELF64, EM_X86_64, ET_EXEC) => 0,
            (Class::ELF64, EM_X86_64, ET_DYN) => PIE_BASE,
            _ => return None,
        };
        let is_dynamic = table.iter().any(|part| part.p_type == PT_INTERP);
        if is_dynamic || table.len() > MAX_SEGMENTS || file.len() > MAX_EXECUTABLE_BYTES {
            return None;
        }
        let loads = || {
            table
                .iter()
                .filter(|part| part.p_type == PT_LOAD && part.p_memsz > 0)
        };
        let segments = loads()
            .map(|load| Segment::parse(file, &load, bias))
            .collect::<Option<Vec<_>>>()?;
        let entry = header.e_entry.checked_add(bias)?;
        segments
            .iter()
            .find(|segment| segment.pages.contains(&entry))?;

        let holds_headers = |load: ProgramHeader| {
            let within = header.e_phoff.checked_sub(load.p_offset)?;
            (within < load.p_filesz).then(|| bias + load.p_vaddr + within)
        };
        let headers = (loads().find_map(holds_headers).unwrap_or(0), header.e_phnum);
        let mut stack = Protection::READ | Protection::WRITE;
        let is_executable =
            |part: ProgramHeader| part.p_type == PT_GNU_STACK && part.p_flags & PF_X != 0;
        stack.set(Protection::EXECUTE, table.iter().any(is_executable));
        Some(Self {
            stack,
            segments,
            entry,
            bias,
            headers,
        })
    }

    /// What the page at `page` starts with.
    pub fn bytes_of_page(&self, page: u64) -> &'a [u8] {
        let mut segments = self.segments.iter().rev();
        let segment = segments.find(|segment| segment.pages.contains(&page));
        let rest = segment.and_then(|it| it.bytes.get((page - it.pages.start) as usize..));
        rest.map_or(&[], |rest| &rest[..rest.len().min(PAGE as usize)])
    }

    /// The first address above all of it, where its heap begins.
    pub fn end(&self) -> u64 {
        self.segments
            .iter()
            .fold(ROOM.start, |end, segment| end.max(segment.pages.end))
    }
}

impl<'a> Segment<'a> {
    fn parse(file: &'a [u8], load: &ProgramHeader, bias: u64) -> Option<Self> {
        let start = load.p_vaddr.checked_add(bias)?;
        let end = start.checked_add(load.p_memsz)?;
        if start < ROOM.start || end > ROOM.end || load.p_filesz > load.p_memsz {
            return None;
        }
        // The first page starts with whatever comes before the segment in the file.
        let lead = start % PAGE;
        let bytes = match load.p_filesz {
            0 => &[],
            size => file.get(
                load.p_offset.checked_sub(lead)? as usize
                    ..load.p_offset.checked_add(size)? as usize,
            )?,
        };
        let mut protection = Protection::empty();
        protection.set(Protection::READ, load.p_flags & PF_R != 0);
        protection.set(Protection::WRITE, load.p_flags & PF_W != 0);
        protection.set(Protection::EXECUTE, load.p_flags & PF_X != 0);
        Some(Self {
            pages: start - lead..end.next_multiple_of(PAGE),
            bytes,
            protection,
        })
    }
}
