//! Which files make up the source. `build.rs` uses this too.

use std::path::{Path, PathBuf};
use std::{fs, io};

pub const PARTS: [&str; 12] = [
    ".cargo",
    "Cargo.lock",
    "Cargo.toml",
    "LICENSE-APACHE",
    "LICENSE-MIT",
    "README.md",
    "boot",
    "docs",
    "kernel",
    "rust-toolchain.toml",
    "user",
    "xtask",
];

/// Relative to `root`, and sorted.
pub fn files(root: &Path) -> io::Result<Vec<PathBuf>> {
    let (mut files, mut unseen) = (Vec::new(), Vec::from(PARTS.map(PathBuf::from)));
    while let Some(name) = unseen.pop() {
        if root.join(&name).is_file() {
            files.push(name);
        } else if root.join(&name).is_dir() && !name.ends_with("target") {
            for entry in fs::read_dir(root.join(&name))? {
                unseen.push(name.join(entry?.file_name()));
            }
        }
    }
    files.sort();
    Ok(files)
}
