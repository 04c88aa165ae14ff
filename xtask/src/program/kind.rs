//! What part a file plays in a folder of homework.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::files;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    C,
    Cpp,
    Rust,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Source(Language),
    Header,
    Makefile,
    /// Cargo's.
    Manifest,
    /// Or an archive of them. It may be stale, or a teacher's that comes without its source.
    Object,
    /// Of no use to us: an executable, a compiler's notes or a file manager's.
    Leftover,
    Data,
}

impl Kind {
    pub fn of(path: &Path) -> Self {
        let by_content = || match is_executable(path) {
            true => Self::Leftover,
            false => Self::Data,
        };
        Self::by_name(path).unwrap_or_else(by_content)
    }

    pub fn by_name(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_ascii_lowercase();
        let extension = name.rsplit_once('.').unwrap_or_default().1;
        Some(match (name.as_str(), extension) {
            _ if name.starts_with("._") => Self::Leftover,
            ("makefile" | "gnumakefile", _) | (_, "mk") => Self::Makefile,
            ("cargo.toml" | "cargo.lock", _) => Self::Manifest,
            (_, "c") => Self::Source(Language::C),
            (_, "cpp" | "cc" | "cxx") => Self::Source(Language::Cpp),
            (_, "rs") => Self::Source(Language::Rust),
            (_, "h" | "hpp" | "hh" | "hxx" | "tpp" | "ipp" | "inl") => Self::Header,
            (_, "o" | "a") if is_executable(path) => Self::Object,
            (_, "o" | "d" | "gch" | "pch" | "exe" | "dll" | "ds_store") => Self::Leftover,
            _ if name.starts_with("makefile.") => Self::Makefile,
            _ => return None,
        })
    }

    pub fn is_text(self) -> bool {
        !matches!(self, Self::Object | Self::Leftover | Self::Data)
    }
}

/// Whether it is machine code for Linux or macOS, linked or not.
fn is_executable(path: &Path) -> bool {
    let magic = [
        b"\x7fELF",
        b"!<ar",
        b"\xcf\xfa\xed\xfe",
        b"\xca\xfe\xba\xbe",
    ];
    first_bytes(path).is_some_and(|first| magic.contains(&&first))
}

pub fn first_bytes<const N: usize>(path: &Path) -> Option<[u8; N]> {
    let mut first = [0; N];
    // Opening a FIFO would wait for ever.
    let mut file = path.is_file().then(|| File::open(path))?.ok()?;
    file.read_exact(&mut first).ok().map(|()| first)
}

/// Whether a folder is a tool's and not the author's.
pub fn is_tools_folder(folder: &Path) -> bool {
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    files::is_hidden(folder) && name != ".cargo"
        || ["__MACOSX", "CMakeFiles"].contains(&&*name)
        || name.ends_with(".dSYM")
        || name == "target" && folder.with_file_name("Cargo.toml").exists()
        || (["CACHEDIR.TAG", "CMakeCache.txt"].iter()).any(|mark| folder.join(mark).exists())
}
