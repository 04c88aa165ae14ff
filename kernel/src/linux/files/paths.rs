//! From a path to a file, and opening it.

use super::descriptors::{self, Descriptor};
use super::inode::{Inode, Kind};
use super::regular::Regular;
use super::tree::{MAX_PATH, Place, Tree};
use super::{Node, Open, OpenFlags, facts, host, key, pipes};
use crate::arguments;
use crate::memory::UserPtr;
use crate::process::Task;
use abi::{Error, Result};
use alloc::string::String;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::sync::atomic::Ordering::Relaxed;

/// Lets `work` at the program's folders, under their spinlock.
pub fn with_tree<R>(
    task: &Task,
    changes: bool,
    work: impl FnOnce(&mut Tree) -> Result<R>,
) -> Result<R> {
    task.uses(key::NAMES, changes);
    let files = &task.process.linux.files;
    let make = || (files.usage().inodes).exempt(|| host::first_tree(files.usage()));
    match &mut *files.tree.lock() {
        Some(tree) => work(tree),
        none => work(none.insert(make()?)),
    }
}

pub fn working_folder(task: &Task, tree: &Tree) -> u64 {
    match task.group().files.folder.load(Relaxed) {
        0 => tree.work,
        number => number,
    }
}

pub fn folder_number(node: &dyn Node) -> Result<u64> {
    let folder = node.downcast::<Inode>().filter(|inode| inode.is_folder());
    folder.map(|inode| inode.number).ok_or(Error::NotAFolder)
}

/// What is left of `mode` for a new file.
pub fn permissions(task: &Task, mode: i32) -> u32 {
    mode as u32 & 0o7777 & !task.group().files.umask.load(Relaxed)
}

pub struct Path {
    pub bytes: Vec<u8>,
    /// The folder that it is relative to, unless that is the working one.
    start: Option<u64>,
}

impl Path {
    pub fn read(task: &Task, at: Descriptor, from: UserPtr<u8>) -> Result<Self> {
        let bytes = arguments::c_string(task, from, MAX_PATH)?;
        let start = match bytes.first() {
            None => return Err(Error::NotFound),
            _ if bytes.len() == MAX_PATH => return Err(Error::NameTooLong),
            Some(&first) if first == b'/' || at == Descriptor::WORKING_FOLDER => None,
            _ => Some(folder_number(&*at.open(task)?.node)?),
        };
        Ok(Self { bytes, start })
    }

    pub fn place(&self, task: &Task, tree: &Tree) -> Result<Place<'_>> {
        let start = self.start.unwrap_or_else(|| working_folder(task, tree));
        tree.place(start, &self.bytes)
    }

    pub fn inode(&self, task: &Task) -> Result<Arc<Inode>> {
        with_tree(task, false, |tree| {
            tree.get(self.place(task, tree)?).cloned()
        })
    }

    pub fn node(&self, task: &Task) -> Result<Arc<dyn Node>> {
        self.resolve(task, || self.inode(task))
    }

    /// What `look_up` finds in the tree, or else one of the system's own files.
    fn resolve(
        &self,
        task: &Task,
        look_up: impl FnOnce() -> Result<Arc<Inode>>,
    ) -> Result<Arc<dyn Node>> {
        // Libraries look in these as they start, which is no reason to make a tree.
        let is_kernels = self.bytes.starts_with(b"/proc/") || self.bytes.starts_with(b"/sys/");
        match if is_kernels {
            Err(Error::NotFound)
        } else {
            look_up()
        } {
            Ok(inode) => match inode.kind {
                Kind::Alias(to) => Ok(to.open(task).or(Err(Error::NotFound))?.node.clone()),
                _ => Ok(inode),
            },
            Err(Error::NotFound) => facts::find(task, &String::from_utf8_lossy(&self.bytes))
                .unwrap_or(Err(Error::NotFound)),
            Err(error) => Err(error),
        }
    }

    /// Looking and making are one step, which is what lets `O_EXCL` serve as a lock.
    fn find_or_make(&self, task: &Task, flags: OpenFlags, mode: i32) -> Result<Arc<Inode>> {
        let file = Kind::Regular(Regular::empty(task.process.linux.files.usage()));
        with_tree(task, true, |tree| {
            let place = self.place(task, tree)?;
            if place.wants_folder {
                return Err(Error::IsAFolder);
            }
            match tree.make(place, file, permissions(task, mode)) {
                Err(Error::Exists) if !flags.contains(OpenFlags::EXCLUSIVE) => {
                    tree.get(place).cloned()
                }
                made => made,
            }
        })
    }
}

pub fn open(
    task: &mut Task,
    at: Descriptor,
    path: UserPtr<u8>,
    flags: OpenFlags,
    mode: i32,
) -> Result<u64> {
    let path = Path::read(task, at, path)?;
    if flags.contains(OpenFlags::CREATE | OpenFlags::FOLDER) {
        return Err(Error::Invalid);
    }
    descriptors::check_one_is_free(task)?;
    let mut node = match flags.contains(OpenFlags::CREATE) {
        true => path.resolve(task, || path.find_or_make(task, flags, mode))?,
        false => path.node(task)?,
    };
    if flags.intersects(OpenFlags::FOLDER | OpenFlags::NAMELESS) {
        folder_number(&*node)?;
    }
    match node.downcast::<Inode>().map(|inode| &inode.kind) {
        _ if flags.contains(OpenFlags::NAMELESS) => node = nameless(task, flags, mode)?,
        Some(Kind::Folder) if flags.intersects(OpenFlags::AFRESH | OpenFlags::READ_WRITE) => {
            return Err(Error::IsAFolder);
        }
        Some(Kind::Regular(file)) if flags.contains(OpenFlags::TRUNCATE) => {
            node.is_used(task, true);
            file.resize(|_| 0)?;
        }
        Some(Kind::Fifo(fifo)) => node = pipes::open_fifo(task, &node, fifo, flags)?,
        _ => {}
    }
    descriptors::add(task, &Open::new(node, flags), flags)
}

/// `O_TMPFILE`.
fn nameless(task: &Task, flags: OpenFlags, mode: i32) -> Result<Arc<Inode>> {
    if !flags.writes() {
        return Err(Error::Invalid);
    }
    let usage = task.process.linux.files.usage();
    let file = Kind::Regular(Regular::empty(usage));
    Inode::new(usage, file, permissions(task, mode), b"")
}
