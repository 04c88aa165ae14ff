//! Reads ELF files, and refuses one that the kernel could not run before a boot is spent on it.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use abi::limits::MAX_EXECUTABLE_BYTES;
use object::LittleEndian as LE;
use object::elf::{self, FileHeader64};
use object::read::elf::{FileHeader, ProgramHeader, SectionHeader, SectionTable, Sym};

use super::kind;

const CUT_SHORT: &str = "is cut short or damaged. Copy or build it again";
const FOREIGN: &str = "is not for x86-64 Linux. Give the source instead";

/// An error goes on from the file's name, with the cause and the cure.
pub fn check_file(path: &Path) -> Result<(), String> {
    let unreadable = |error| format!("cannot be read: {error}");
    let size = path.metadata().map_err(unreadable)?.len();
    if size > MAX_EXECUTABLE_BYTES as u64 {
        let (size, limit) = (size.div_ceil(1 << 20), MAX_EXECUTABLE_BYTES >> 20);
        return Err(format!(
            "is {size} MiB, and the limit is {limit} MiB. Make it smaller with `strip`"
        ));
    }
    Ok(check(&fs::read(path).map_err(unreadable)?)?)
}

fn check(file: &[u8]) -> Result<(), &'static str> {
    match file {
        [] => return Err("is empty. Copy or build it again"),
        [b'#', b'!', ..] => {
            return Err("is a script. Give a source file, a folder or a static executable");
        }
        [b'M', b'Z', ..] | [0xcf, 0xfa, 0xed, 0xfe, ..] => return Err(FOREIGN),
        [0x7f, b'E', b'L', b'F', elf::ELFCLASS32, ..] => {
            return Err("is a 32-bit executable. Build it for x86-64, without -m32");
        }
        [0x7f, b'E', b'L', b'F', _, elf::ELFDATA2MSB, ..] => return Err(FOREIGN),
        [0x7f, b'E', b'L', b'F', ..] => {}
        _ => {
            return Err(
                "is not an ELF executable, and its name does not end in .c, .cpp, .cc, .cxx or .rs",
            );
        }
    }
    let header = FileHeader64::<LE>::parse(file).map_err(|_| CUT_SHORT)?;
    let is_for_linux = matches!(
        header.e_ident.os_abi,
        elf::ELFOSABI_NONE | elf::ELFOSABI_GNU
    );
    if header.e_machine(LE) != elf::EM_X86_64 || !is_for_linux {
        return Err(FOREIGN);
    }
    if !matches!(header.e_type(LE), elf::ET_EXEC | elf::ET_DYN) {
        return Err("is an object file or a core dump. Link a program with `cc -static -pthread`");
    }
    let segments = header.program_headers(LE, file).map_err(|_| CUT_SHORT)?;
    if segments
        .iter()
        .any(|segment| segment.p_type(LE) == elf::PT_INTERP)
    {
        return Err(
            "is linked dynamically. Give the source instead, or link it with \
                    `cc -static` or `rustc -C target-feature=+crt-static`",
        );
    }
    if header.e_entry(LE) == 0 {
        return Err("is a library. Give a program that has a `main`");
    }
    let is_whole = segments
        .iter()
        .all(|segment| segment.data(LE, file).is_ok())
        && segments
            .iter()
            .any(|segment| segment.p_type(LE) == elf::PT_LOAD)
        && header.section_headers(LE, file).is_ok();
    if is_whole { Ok(()) } else { Err(CUT_SHORT) }
}

/// Where an executable ends up in memory.
#[derive(Default)]
pub struct Placement {
    /// What the kernel adds to the addresses in the file.
    pub offset: u64,
    pub entry: u64,
}

pub fn placement(file: &[u8]) -> Placement {
    let Ok(header) = FileHeader64::<LE>::parse(file) else {
        return Placement::default();
    };
    let offset = if header.e_type(LE) == elf::ET_DYN {
        abi::limits::PIE_BASE
    } else {
        0
    };
    Placement {
        offset,
        entry: header.e_entry(LE).wrapping_add(offset),
    }
}

/// Whether it is an executable, and not an object file or something else.
pub fn is_program(path: &Path) -> bool {
    matches!(
        kind::first_bytes::<18>(path),
        Some([0x7f, b'E', b'L', b'F', .., 2 | 3, 0])
    )
}

fn sections(file: &[u8]) -> SectionTable<'_, FileHeader64<LE>> {
    let table = FileHeader64::<LE>::parse(file).and_then(|header| header.sections(LE, file));
    table.unwrap_or_default()
}

/// Among these are the paths of the source files and of their folders.
pub fn debug_strings(file: &[u8]) -> BTreeSet<PathBuf> {
    let sections = sections(file);
    let data = |name: &str| {
        sections
            .section_by_name(LE, name.as_bytes())?
            .1
            .data(LE, file)
            .ok()
    };
    // Before DWARF 5, the table of lines had the names within it.
    let strings = data(".debug_line_str").or_else(|| data(".debug_line"));
    let strings = strings.unwrap_or_default().split(|&byte| byte == 0);
    strings.map(|name| OsStr::from_bytes(name).into()).collect()
}

/// The names by which an object file is linked to others.
#[derive(Default)]
pub struct Symbols {
    pub defined: BTreeSet<Vec<u8>>,
    pub wanted: BTreeSet<Vec<u8>>,
}

impl Symbols {
    pub fn of(file: &[u8]) -> Self {
        let table = sections(file)
            .symbols(LE, file, elf::SHT_SYMTAB)
            .unwrap_or_default();
        let mut symbols = Self::default();
        for symbol in table.iter().filter(|symbol| !symbol.is_local()) {
            let names = match symbol.is_undefined(LE) {
                true => &mut symbols.wanted,
                false => &mut symbols.defined,
            };
            names.extend(table.symbol_name(LE, symbol).ok().map(Vec::from));
        }
        symbols
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A header and one segment that loads the whole file.
    fn smallest() -> Vec<u8> {
        let mut file = vec![0; 128];
        file[..7].copy_from_slice(b"\x7fELF\x02\x01\x01");
        for (offset, byte) in [(16, 2), (18, 62), (24, 120), (32, 64), (54, 56), (56, 1)] {
            file[offset] = byte;
        }
        (file[64], file[96]) = (elf::PT_LOAD as u8, 128);
        file
    }

    #[test]
    fn each_kind_of_wrong_file_is_named() {
        assert_eq!(check(&smallest()), Ok(()));
        let cases = [
            (0, b'x', "not an ELF"),
            (4, elf::ELFCLASS32, "32-bit"),
            (5, elf::ELFDATA2MSB, "not for x86-64 Linux"),
            (7, elf::ELFOSABI_FREEBSD, "not for x86-64 Linux"),
            (16, elf::ET_REL as u8, "object file"),
            (18, elf::EM_AARCH64 as u8, "not for x86-64 Linux"),
            (24, 0, "library"),
            (64, elf::PT_INTERP as u8, "dynamically"),
        ];
        for (offset, byte, cause) in cases {
            let mut file = smallest();
            file[offset] = byte;
            assert!(check(&file).unwrap_err().contains(cause), "{cause}");
        }
    }

    #[test]
    fn a_file_cut_anywhere_is_refused() {
        for length in 4..smallest().len() {
            assert_eq!(check(&smallest()[..length]), Err(CUT_SHORT));
        }
    }
}
