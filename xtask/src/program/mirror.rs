//! A copy of the user's files to build in, with their text as compilers and `make` want it.
//!
//! Each file lies at its whole path below the copy's root, so `../include` leads where it did.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::path::{self, Path, PathBuf};
use std::time::{Duration, SystemTime};

use abi::limits::MAX_FILE_BYTES;
use anyhow::{Context, Result};

use super::kind::{self, Kind, Language};
use super::references;
use crate::files::{self, Tree};
use crate::status::refuse;
use crate::{progress, setup, text};

const LARGEST_TEXT: u64 = 64 << 20;

pub struct Entry {
    pub kind: Kind,
    /// Decoded. It is empty unless the kind is one of text.
    pub text: Vec<u8>,
}

/// What is to be copied, by absolute paths.
#[derive(Default)]
pub struct Mirror {
    pub files: BTreeMap<PathBuf, Entry>,
    folders: BTreeSet<PathBuf>,
    /// One of the files that no compiler or debugger could read where it is.
    pub utf16: Option<PathBuf>,
    bytes: u64,
}

impl Mirror {
    /// Adds all of `tree`, and what its files name outside it.
    pub fn add_tree(&mut self, root: &Path, tree: &Tree) -> Result<()> {
        self.folders.insert(root.into());
        (self.folders).extend(tree.folders.iter().map(|name| root.join(name)));
        (tree.files.iter()).try_for_each(|name| self.add_file(&root.join(name)))
    }

    fn add_file(&mut self, path: &Path) -> Result<()> {
        let kind = Kind::of(path);
        if kind == Kind::Leftover || self.files.contains_key(path) {
            return Ok(());
        }
        let size = path.metadata()?.len();
        self.bytes += size;
        if self.bytes > 2 * MAX_FILE_BYTES || kind.is_text() && size > LARGEST_TEXT {
            let size = size.div_ceil(1 << 20);
            refuse!(
                "{} ({size} MiB) is more than a build can take",
                path.display()
            );
        }
        let text = match kind.is_text() {
            true => self.read_text(path)?,
            false => Vec::new(),
        };
        let named = named_in(path, kind, &String::from_utf8_lossy(&text));
        self.files.insert(path.into(), Entry { kind, text });
        for named in named {
            let named = files::tidy(&path.with_file_name("").join(named));
            if named.is_file() {
                self.add_file(&named)?;
            } else if named.is_dir() && !self.folders.contains(&named) {
                self.add_named_folder(&named, path)?;
            }
        }
        Ok(())
    }

    /// A folder above holds other homework too, so only its headers are taken.
    fn add_named_folder(&mut self, folder: &Path, named_by: &Path) -> Result<()> {
        let is_above = named_by.starts_with(folder);
        let mut tree = Tree::walk(folder, |inner| is_above || kind::is_tools_folder(inner))?;
        (tree.files).retain(|name| match Kind::of(&folder.join(name)) {
            Kind::Data => false,
            kind => !is_above || kind == Kind::Header,
        });
        self.add_tree(folder, &tree)
    }

    fn read_text(&mut self, path: &Path) -> Result<Vec<u8>> {
        let bytes = match fs::read(path) {
            Ok(bytes) => bytes,
            Err(error) => refuse!("cannot read {}: {error}", path.display()),
        };
        if text::is_utf16(&bytes) {
            self.utf16.get_or_insert_with(|| path.into());
        }
        match text::decode_source(&bytes) {
            Some(text) => Ok(text),
            None => refuse!(
                "{} is damaged UTF-16, or not text. Save it as UTF-8",
                path.display()
            ),
        }
    }

    pub fn has(&self, kind: Kind) -> bool {
        self.files.values().any(|entry| entry.kind == kind)
    }

    /// It changes when any of the files does.
    pub fn stamp(&self) -> String {
        let stamps = self.files.iter().map(|(path, entry)| {
            let file = path.metadata().ok().filter(|_| !entry.kind.is_text());
            (
                path,
                &entry.text,
                file.map(|file| (file.len(), file.modified().ok())),
            )
        });
        files::fingerprint((Vec::from_iter(stamps), &self.folders))
    }

    pub fn write(&self, root: &Path) -> Result<()> {
        for folder in &self.folders {
            fs::create_dir_all(place(root, folder))?;
        }
        let sources = self
            .files
            .iter()
            .filter(|(_, it)| matches!(it.kind, Kind::Source(_)));
        let stems: BTreeSet<_> = sources.map(|(path, _)| path.file_stem()).collect();
        for (path, entry) in &self.files {
            let copy = place(root, path);
            if entry.kind == Kind::Object && stems.contains(&path.file_stem()) {
                continue;
            }
            files::write(&copy, &entry.text)?;
            if !entry.kind.is_text() {
                fs::copy(path, &copy).with_context(|| format!("cannot copy {}", path.display()))?;
            }
            if entry.kind == Kind::Object {
                // If `make` knows how to make it again, it will.
                let long_ago = SystemTime::UNIX_EPOCH + Duration::from_secs(1 << 20);
                File::open(&copy)?.set_modified(long_ago)?;
            }
        }
        Ok(())
    }
}

fn named_in(path: &Path, kind: Kind, text: &str) -> Vec<PathBuf> {
    match kind {
        Kind::Source(Language::Rust) => {
            let stem = path.file_stem().unwrap_or_default();
            references::modules(text, &stem.to_string_lossy())
        }
        Kind::Makefile | Kind::Manifest => {
            references::paths_upwards(text).map(From::from).collect()
        }
        _ => references::includes(text).map(From::from).collect(),
    }
}

/// Where the copy of `path` is.
pub fn place(root: &Path, path: &Path) -> PathBuf {
    root.join(path.strip_prefix("/").unwrap_or(path))
}

/// `source` itself, or a copy in UTF-8 if it or a file that it includes is UTF-16.
pub fn readable(source: &Path) -> Result<PathBuf> {
    let folder = path::absolute(source)?.with_file_name("").canonicalize()?;
    let whole = folder.join(source.file_name().unwrap_or_default());
    let mut mirror = Mirror::default();
    mirror.add_file(&whole)?;
    let Some(culprit) = &mirror.utf16 else {
        return Ok(source.into());
    };
    let root = setup::cache()?.join("decoded").join(mirror.stamp());
    files::make_once(&root, |draft| {
        let culprit = culprit.display();
        progress::say(format_args!(
            "{culprit} is UTF-16, so a copy in UTF-8 is compiled"
        ));
        mirror.write(draft)
    })?;
    Ok(place(&root, &whole))
}
