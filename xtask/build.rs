//! Puts the whole source inside a release build, which is what `cargo install` makes.
//!
//! An installed command outlives the clone that it came from, and builds its kernel from this.
//! `cargo xtask` is a debug build, so editing the kernel does not rebuild it.

#[path = "src/kit/source_list.rs"]
mod source_list;

use std::path::Path;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let setting = |name| env::var(name).map_err(io::Error::other);
    let root = Path::new(&setting("CARGO_MANIFEST_DIR")?).join("..");
    let mut entries = String::new();
    println!("cargo::rerun-if-changed=build.rs");
    if setting("PROFILE")? == "release" {
        for part in source_list::PARTS {
            println!("cargo::rerun-if-changed=../{part}");
        }
        for name in source_list::files(&root)? {
            entries += &format!("({name:?}, include_bytes!({:?})),\n", root.join(&name));
        }
    }
    let list = Path::new(&setting("OUT_DIR")?).join("embedded.rs");
    fs::write(list, format!("&[{entries}]"))
}
