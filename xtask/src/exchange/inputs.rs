//! The host's files that a program finds when it starts.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::fs;
use std::path::{Component, Path, PathBuf};

use abi::bundle::DATA;
use abi::limits::{MAX_FILE_BYTES, MAX_FILES};
use anyhow::Result;

use crate::files::{self, Tree};
use crate::status::refuse;
use crate::{progress, text};

/// What looks like a regular file in these is the host's own state, or our standard input.
const NOT_FILES: [&str; 3] = ["/dev", "/proc", "/sys"];

#[derive(Clone)]
struct Input {
    on_host: PathBuf,
    bytes: u64,
    /// The folder that it came in with, if the user did not name the file itself.
    found_in: Option<PathBuf>,
}

/// By the paths that the program knows them by.
#[derive(Clone, Default)]
pub struct Inputs {
    files: BTreeMap<String, Input>,
    /// A program may expect an empty one, to write in.
    folders: BTreeSet<String>,
}

impl Inputs {
    /// Adds the regular files that `arguments` name.
    pub fn add_arguments(&mut self, arguments: &[OsString]) -> Result<()> {
        for path in arguments.iter().map(Path::new) {
            let is_special = NOT_FILES.iter().any(|folder| path.starts_with(folder));
            if path.is_file() && (!is_special || path.starts_with("/dev/shm")) {
                self.add(path, path, None)?;
            }
        }
        self.check()
    }

    /// Adds a file, or all that is in a folder except its hidden folders.
    pub fn add_path(&mut self, path: &Path) -> Result<()> {
        match path.metadata() {
            Ok(file) if file.is_file() => self.add(path, path, None),
            Ok(file) if file.is_dir() => {
                self.add_tree(path, path, &Tree::walk(path, files::is_hidden)?)
            }
            Ok(_) => refuse!(
                "--file {} is not a regular file or a folder",
                path.display()
            ),
            Err(error) => refuse!("cannot read {}: {error}", path.display()),
        }
    }

    /// Adds the `tree` within `folder`, which the program will find within `place`.
    pub fn add_tree(&mut self, folder: &Path, place: &Path, tree: &Tree) -> Result<()> {
        for name in &tree.files {
            self.add(&place.join(name), &folder.join(name), Some(folder))?;
        }
        let folders = tree.folders.iter().map(|name| place.join(name));
        let folders = folders
            .chain([place.into()])
            .filter_map(|it| guest_name(&it));
        self.folders.extend(folders.filter(|name| !name.is_empty()));
        self.check()
    }

    fn add(&mut self, name: &Path, on_host: &Path, found_in: Option<&Path>) -> Result<()> {
        let Some(name) = guest_name(name) else {
            let shown = text::printable(on_host.as_os_str().as_encoded_bytes());
            refuse!("{shown} cannot be copied in, as its name is not UTF-8. Rename it");
        };
        let input = Input {
            on_host: on_host.into(),
            bytes: on_host.metadata()?.len(),
            found_in: found_in.map(Into::into),
        };
        self.files.insert(name, input);
        Ok(())
    }

    /// Where both have a name, `more` counts.
    pub fn extend(&mut self, more: Self) {
        self.files.extend(more.files);
        self.folders.extend(more.folders);
    }

    /// What an earlier run kept in a sub-folder is no input, or this run could not replace it.
    pub fn leave_out_results(&mut self, keep: &Path) {
        let (before, kept) = (self.files.len(), files::identity(keep));
        self.files.retain(|_, input| {
            let is_within = |folder: &&Path| input.found_in.as_ref().is_some_and(|it| it != folder);
            let mut folders = input.on_host.ancestors().skip(1).take_while(is_within);
            kept.is_none() || !folders.any(|folder| files::identity(folder) == kept)
        });
        if self.files.len() < before {
            let keep = keep.display();
            progress::say(format_args!(
                "the files in {keep} are not copied in, as --keep names it"
            ));
        }
    }

    /// Refuses what the guest could not hold.
    pub fn check(&self) -> Result<()> {
        let bytes = self
            .files
            .values()
            .fold(0, |sum, it| it.bytes.saturating_add(sum));
        if let Some(largest) = self.files.values().max_by_key(|input| input.bytes)
            && bytes > MAX_FILE_BYTES
        {
            refuse!(
                "the files to copy in take {} MiB, and the limit is {} MiB. The largest is {}",
                bytes.div_ceil(1 << 20),
                MAX_FILE_BYTES >> 20,
                largest.on_host.display()
            );
        }
        let folders = self
            .files
            .keys()
            .flat_map(|name| Path::new(name).ancestors().skip(1));
        let folders = folders.chain(self.folders.iter().map(Path::new));
        let folders: BTreeSet<_> = folders.filter(|it| it.file_name().is_some()).collect();
        let count = self.files.len() + folders.len();
        if count > MAX_FILES {
            refuse!("there are {count} files and folders to copy in, and the limit is {MAX_FILES}");
        }
        match self
            .files
            .keys()
            .find(|name| folders.contains(Path::new(name)))
        {
            Some(name) => refuse!("{name} would be copied in as both a file and a folder"),
            None => Ok(()),
        }
    }

    /// Whether any file goes into the folder `name`.
    pub fn fills(&self, name: &str) -> bool {
        let prefix = format!("{name}/");
        let next = self.files.range(prefix.clone()..).next();
        next.is_some_and(|(file, _)| file.starts_with(&prefix))
    }

    pub fn host_paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.files.values().map(|input| &input.on_host)
    }

    /// The bundle's entries for those that are `wanted`.
    pub fn read(&self, wanted: impl Fn(&str) -> bool) -> Result<Vec<(String, Vec<u8>)>> {
        let entry = |(name, input): (&String, &Input)| match fs::read(&input.on_host) {
            Ok(bytes) => Ok((format!("{DATA}{name}"), bytes)),
            Err(error) => refuse!("cannot read {}: {error}", input.on_host.display()),
        };
        let files = self.files.iter().filter(|(name, _)| wanted(name));
        // The guest makes the folders on the way to an entry, and `.` is there already.
        let folder = |name| Ok((format!("{DATA}{name}/."), Vec::new()));
        files
            .map(entry)
            .chain(self.folders.iter().map(folder))
            .collect()
    }
}

/// Each `..` stays, as the guest needs the folder before it too.
fn guest_name(path: &Path) -> Option<String> {
    let parts = path.components().filter(|part| *part != Component::CurDir);
    PathBuf::from_iter(parts).to_str().map(String::from)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn folder_with(names: &[&str]) -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        for name in names {
            files::write(&folder.path().join(name), name.as_bytes()).unwrap();
        }
        folder
    }

    #[test]
    fn only_arguments_that_name_regular_files_go_in() {
        let folder = folder_with(&["a", "sub/b"]);
        let arguments = [
            "./a",
            "a",
            "sub",
            "missing",
            "/dev/null",
            "/proc/self/status",
        ];
        let mut inputs = Inputs::default();
        let arguments = arguments.map(|name| folder.path().join(name).into());
        inputs.add_arguments(&arguments).unwrap();
        let name = format!("data:{}/a", folder.path().display());
        assert_eq!(inputs.read(|_| true).unwrap(), [(name, b"a".to_vec())]);
    }

    #[test]
    fn too_many_bytes_are_refused_unread() {
        let folder = folder_with(&["small"]);
        let large = fs::File::create(folder.path().join("large")).unwrap();
        large.set_len(MAX_FILE_BYTES).unwrap();
        let error = Inputs::default()
            .add_path(folder.path())
            .unwrap_err()
            .to_string();
        assert!(
            error.contains("limit is 128 MiB") && error.ends_with("large"),
            "{error}"
        );
    }

    #[test]
    fn earlier_results_and_hidden_folders_stay_out() {
        let folder = folder_with(&["a", "out/b", ".git/c"]);
        let mut inputs = Inputs::default();
        inputs.add_path(folder.path()).unwrap();
        inputs.leave_out_results(folder.path());
        assert_eq!(inputs.host_paths().count(), 2);
        inputs.leave_out_results(&folder.path().join("out"));
        assert_eq!(
            Vec::from_iter(inputs.host_paths()),
            [&folder.path().join("a")]
        );
    }
}
