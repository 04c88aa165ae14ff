//! How this command got here, which decides where its kernel comes from.

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result};

use crate::status::refuse;
use crate::{files, setup};

/// The folders beside the command in an archive.
pub const KIT: &str = "kit";
pub const SOURCE: &str = "source";

/// Each file of the source, or none. See `build.rs`.
const EMBEDDED: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/embedded.rs"));

#[derive(PartialEq, Eq)]
pub enum Origin {
    /// It is `cargo xtask`.
    Checkout,
    /// `cargo install` built it, with the source inside.
    Installed,
    /// It is in this folder from `dist`, where everything is built already.
    Archive(PathBuf),
}

impl Origin {
    pub fn find() -> Self {
        let command = env::current_exe().and_then(fs::canonicalize);
        match command.as_deref().map(Path::parent) {
            Ok(Some(folder)) if folder.join(KIT).is_dir() => Self::Archive(folder.into()),
            _ if EMBEDDED.is_empty() => Self::Checkout,
            _ => Self::Installed,
        }
    }

    /// The top folder of the source.
    pub fn source(&self) -> Result<PathBuf> {
        match self {
            Self::Archive(folder) => Ok(folder.join(SOURCE)),
            Self::Installed => unpack_embedded(),
            Self::Checkout => match Path::new(env!("CARGO_MANIFEST_DIR")).parent() {
                Some(root) if root.join("kernel").is_dir() => Ok(root.into()),
                _ => refuse!(
                    "the folder `{KIT}` is not beside this command. Leave the command in its \
                     unpacked archive, and link to it with `ln -s`"
                ),
            },
        }
    }
}

fn unpack_embedded() -> Result<PathBuf> {
    let root = setup::cache()?.join(format!("source-{}", files::fingerprint(EMBEDDED)));
    files::make_once(&root, |draft| {
        let write = |&(name, contents)| files::write(&draft.join::<&str>(name), contents);
        EMBEDDED.iter().try_for_each(write)
    })
    .context("cannot unpack the kernel's source")?;
    Ok(root)
}
