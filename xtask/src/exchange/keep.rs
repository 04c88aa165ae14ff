//! Puts a file from the guest into the folder of `--keep`, and nowhere else.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs::{self, Permissions};
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path};

use anyhow::{Context, Result, bail, ensure};

use super::written::Written;
use crate::files;

/// The files with a `protected` identity were copied in, and stay as they are.
pub fn store(folder: &Path, file: &Written, protected: &BTreeSet<(u64, u64)>) -> Result<()> {
    let bytes = file.bytes.context("its bytes were not sent")?;
    let mut names = Vec::new();
    for part in Path::new(OsStr::from_bytes(&file.path)).components() {
        match part {
            Component::Normal(name) => names.push(name),
            Component::RootDir | Component::CurDir => {}
            _ => bail!("its path leads out of the folder"),
        }
    }
    let name = names.pop().context("it has no name")?;
    let mut folder = folder.to_owned();
    for name in names {
        folder.push(name);
        ensure!(!folder.is_symlink(), "a symbolic link is in its way");
        fs::create_dir_all(&folder)?;
    }
    let path = folder.join(name);
    ensure!(!path.is_symlink(), "a symbolic link is in its way");
    if let Some(identity) = files::identity(&path) {
        ensure!(path.is_file(), "something that is not a file has its name");
        ensure!(
            !protected.contains(&identity),
            "it would replace a file that was copied in"
        );
    }
    // A new file takes the old one's place, so no other name of the old one sees a change.
    let mut builder = tempfile::Builder::new();
    let draft = builder
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(&folder);
    // The whole error would quote the guest's path as it is.
    let mut draft = draft.map_err(|error| std::io::Error::from(error.kind()))?;
    draft.as_file_mut().write_all(bytes)?;
    draft.persist(path).map_err(|failure| failure.error)?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn nothing_changes_outside_the_folder_or_in_what_was_copied_in() {
        let top = tempfile::tempdir().unwrap();
        let at = |name| top.path().join(name);
        for name in ["outside", "keep/input", "keep/old"] {
            files::write(&at(name), b"old").unwrap();
        }
        symlink("..", at("keep/up")).unwrap();
        symlink("../outside", at("keep/link")).unwrap();
        symlink("../new", at("keep/dangling")).unwrap();
        fs::hard_link(at("outside"), at("keep/twin")).unwrap();
        let protected = files::identity(&at("keep/input")).into_iter().collect();
        let store = |path: &str| {
            let file = Written {
                path: path.into(),
                size: 3,
                bytes: Some(b"new"),
            };
            store(&at("keep"), &file, &protected)
        };

        for path in [
            "../new",
            "a/../../new",
            "up/new",
            "link",
            "dangling",
            "input",
            "/",
            "old/a",
        ] {
            assert!(store(path).is_err(), "{path}");
        }
        for path in ["old", "twin", "/tmp/x", "a/b/c"] {
            store(path).unwrap();
        }
        for name in ["keep/old", "keep/twin", "keep/tmp/x", "keep/a/b/c"] {
            assert_eq!(fs::read(at(name)).unwrap(), b"new");
        }
        for name in ["outside", "keep/input"] {
            assert_eq!(fs::read(at(name)).unwrap(), b"old");
        }
        assert!(!at("new").exists());
    }
}
