//! The calls that make, move and remove names.

use super::Status;
use super::descriptors::Descriptor;
use super::inode::{Inode, Kind};
use super::paths::{Path, permissions, with_tree};
use super::pipes::Fifo;
use super::regular::Regular;
use super::tree::Place;
use crate::memory::{Claimant, UserPtr, heap};
use crate::process::Task;
use abi::{Error, Result};
use core::sync::atomic::Ordering::Relaxed;

pub const REMOVE_FOLDER: i32 = 0x200;

fn make(task: &Task, path: &Path, kind: Kind, mode: i32) -> Result {
    with_tree(task, true, |tree| {
        let place = path.place(task, tree)?;
        tree.check_free(place)?;
        if place.wants_folder && !matches!(kind, Kind::Folder) {
            return Err(Error::NotFound);
        }
        tree.make(place, kind, permissions(task, mode)).map(drop)
    })
}

pub fn make_folder(task: &mut Task, at: Descriptor, path: UserPtr<u8>, mode: i32) -> Result {
    make(
        task,
        &Path::read(task, at, path)?,
        Kind::Folder,
        mode & 0o1777,
    )
}

pub fn make_node(task: &mut Task, at: Descriptor, path: UserPtr<u8>, mode: i32) -> Result {
    let kind = match mode as u32 & Status::KIND {
        Status::FIFO => Kind::Fifo(Fifo::default()),
        0 | Status::REGULAR => Kind::Regular(Regular::empty(task.process.linux.files.usage())),
        _ => return Err(Error::NotOwner),
    };
    make(task, &Path::read(task, at, path)?, kind, mode)
}

pub fn remove(task: &mut Task, at: Descriptor, path: UserPtr<u8>, flags: i32) -> Result {
    if flags & !REMOVE_FOLDER != 0 {
        return Err(Error::Invalid);
    }
    let (path, as_folder) = (Path::read(task, at, path)?, flags == REMOVE_FOLDER);
    let _freed_after_unlocking = with_tree(task, true, |tree| {
        let place = path.place(task, tree)?;
        match place.name {
            b"." if as_folder => Err(Error::Invalid),
            b".." if as_folder => Err(Error::NotEmpty),
            _ => tree.remove(place, as_folder),
        }
    })?;
    Ok(())
}

pub fn link(
    task: &mut Task,
    old_at: Descriptor,
    old: UserPtr<u8>,
    new_at: Descriptor,
    new: UserPtr<u8>,
) -> Result {
    let (old, new) = (
        Path::read(task, old_at, old)?,
        Path::read(task, new_at, new)?,
    );
    with_tree(task, true, |tree| {
        let inode = tree.get(old.place(task, tree)?)?.clone();
        let to = new.place(task, tree)?;
        tree.check_free(to)?;
        if to.wants_folder {
            return Err(Error::NotFound);
        } else if inode.is_folder() {
            return Err(Error::NotOwner);
        }
        tree.insert(to, &inode);
        note_new_name(&inode);
        Ok(())
    })
}

/// One step: whoever looks finds the old file or the new one there, and never neither.
pub fn rename(
    task: &mut Task,
    old_at: Descriptor,
    old: UserPtr<u8>,
    new_at: Descriptor,
    new: UserPtr<u8>,
) -> Result {
    let (old, new) = (
        Path::read(task, old_at, old)?,
        Path::read(task, new_at, new)?,
    );
    heap::check_room(Claimant::Program)?;
    let _freed_after_unlocking = with_tree(task, true, |tree| {
        let (from, to) = (old.place(task, tree)?, new.place(task, tree)?);
        if from.is_dots() || to.is_dots() {
            return Err(Error::Busy);
        }
        let inode = tree.get(from)?.clone();
        tree.get(Place::new(to.folder, b"."))?;
        if to.wants_folder && !inode.is_folder() {
            return Err(Error::NotAFolder);
        } else if inode.is_folder() && tree.is_within(to.folder, inode.number) {
            return Err(Error::Invalid);
        }
        let replaced = match tree.get(to).map(|there| there.number) {
            Ok(there) if there == inode.number => return Ok(None),
            Ok(_) => Some(tree.remove(to, inode.is_folder())?),
            Err(Error::NotFound) => None,
            Err(error) => return Err(error),
        };
        tree.detach(from)?;
        tree.insert(to, &inode);
        note_new_name(&inode);
        Ok(replaced)
    })?;
    Ok(())
}

fn note_new_name(inode: &Inode) {
    if let Some(file) = inode.regular() {
        file.is_news.store(true, Relaxed);
    }
}
