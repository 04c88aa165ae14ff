//! The files that a program is handed when it starts, and those that it hands back.

use super::FileSystem;
use super::descriptors::Descriptor;
use super::inode::{Inode, Kind};
use super::paths::Path;
use super::regular::Regular;
use super::tree::{Place, Tree, names_in};
use super::usage::Usage;
use crate::devices::output::Writer;
use crate::devices::{bundle, serial};
use crate::linux::missing;
use crate::memory::UserPtr;
use crate::process::Task;
use abi::bundle::{DATA, Settings};
use abi::link::Channel;
use abi::{Error, Result};
use alloc::string::String;
use alloc::sync::Arc;
use alloc::{format, vec};
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The tree that every run starts from.
pub fn first_tree(usage: &Arc<Usage>) -> Result<Tree> {
    let mut tree = Tree::new(usage)?;
    let mut folder = |parent: Option<u64>, name, permissions| {
        let place = Place::new(parent.unwrap_or(tree.root), name);
        (tree.make(place, Kind::Folder, permissions)).map(|inode| inode.number)
    };
    let (work, devices) = (folder(None, b"work", 0o755)?, folder(None, b"dev", 0o755)?);
    folder(None, b"tmp", 0o1777)?;
    folder(Some(devices), b"shm", 0o1777)?;
    tree.work = work;
    for (name, kind) in [
        ("null", Kind::Null),
        ("zero", Kind::Zero),
        ("random", Kind::Random),
        ("urandom", Kind::Random),
        ("stdin", Kind::Alias(Descriptor(0))),
        ("stdout", Kind::Alias(Descriptor(1))),
        ("stderr", Kind::Alias(Descriptor(2))),
    ] {
        tree.make(Place::new(devices, name.as_bytes()), kind, 0o666)?;
    }
    for file in bundle::files() {
        let (path, permissions) = match file.name.strip_prefix(DATA) {
            Some(path) => (path, 0o644),
            None if file.name.starts_with("./") => (file.name, 0o755),
            None => continue,
        };
        let kind = Kind::Regular(Regular::given(usage, file.data));
        // Of two files that want one place, the first has it.
        if let Err(error @ Error::OutOfMemory) = plant(&mut tree, path, kind, permissions) {
            return Err(error);
        }
    }
    Ok(tree)
}

/// Makes a file, and the folders on the way to it. So a path that ends in `/.` makes only folders.
fn plant(tree: &mut Tree, path: &str, kind: Kind, permissions: u32) -> Result {
    let mut folder = if path.starts_with('/') {
        tree.root
    } else {
        tree.work
    };
    let mut names = names_in(path.as_bytes());
    let last = names.next_back().ok_or(Error::NotFound)?;
    for name in names {
        let place = Place::new(folder, name);
        folder = match tree.get(place) {
            Ok(inode) => inode.number,
            Err(_) => tree.make(place, Kind::Folder, 0o755)?.number,
        };
    }
    (tree.make(Place::new(folder, last), kind, permissions)).map(drop)
}

/// What `execve` is to run. Only what was handed in can be.
pub fn executable(task: &Task, path: UserPtr<u8>) -> Result<&'static [u8]> {
    let path = Path::read(task, Descriptor::WORKING_FOLDER, path)?;
    let text = String::from_utf8_lossy(&path.bytes);
    if text == "/proc/self/exe" {
        let other = usize::from(task.space().program).checked_sub(1);
        return Ok(other.map_or(task.process.linux.file, |place| bundle::files()[place].data));
    }
    let is_systems = ["/bin/", "/sbin/", "/usr/"]
        .iter()
        .any(|it| text.starts_with(it));
    let inode = match path.inode(task) {
        Err(error @ Error::NotFound) if is_systems => {
            return missing::thing(task, format_args!("program {text:?}"), error);
        }
        found => found?,
    };
    let may_run = |_: &_| inode.permissions.load(Relaxed) & 0o111 != 0;
    let file = inode.regular().filter(may_run).ok_or(Error::Forbidden)?;
    let what = format_args!("way to run a file that the program has written");
    (file.as_given()).map_or_else(|| missing::thing(task, what, Error::BadExecutable), Ok)
}

impl FileSystem {
    /// Tells the host of each file that the program made or changed, and frees them all. May sleep.
    pub fn hand_over(&self) {
        let tree = self.tree.lock().take();
        let Some(tree) = tree.filter(|_| serial::is_link()) else {
            return;
        };
        for (folder, entry) in tree.entries() {
            if let Some(file) = news(&entry.inode)
                && let Ok(folder) = tree.path_of(folder)
                && let path = [&folder[..], b"/", &entry.name].concat()
                && !path.starts_with(b"/dev/")
                && send(path.strip_prefix(b"/work/").unwrap_or(&path), file).is_err()
            {
                return;
            }
        }
    }
}

fn news(inode: &Inode) -> Option<&Regular> {
    inode.regular().filter(|file| file.is_news.load(Relaxed))
}

fn send(path: &[u8], file: &Regular) -> Result {
    let is_kept = bundle::settings().contains(Settings::KEEP_FILES);
    let (size, sent) = (file.length(), if is_kept { file.length() } else { 0 });
    let path: String = path.iter().map(|byte| format!("{byte:02x}")).collect();
    let writer = Writer::new()?;
    writer.write(Channel::Files, format!("{size} {sent} {path}\n").as_bytes())?;
    let (position, mut piece) = (AtomicU64::new(0), vec![0; 1024]);
    while position.load(Relaxed) < sent {
        let count = file.read(&position, &mut piece);
        writer.write(Channel::Files, &piece[..count])?;
    }
    Ok(())
}
