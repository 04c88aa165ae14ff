//! The calls that ask about a file, or change its mode or length.
//!
//! Every program is the superuser of its own files. So modes are kept, and forbid only running.

use super::descriptors::Descriptor;
use super::inode::Inode;
use super::paths::{Path, folder_number};
use super::regular::Regular;
use super::{Node, Status, key};
use crate::linux::{first_release, missing};
use crate::memory::UserPtr;
use crate::process::Task;
use abi::{Error, Result};
use core::sync::atomic::Ordering::Relaxed;

fn report(task: &Task, node: &dyn Node, to: UserPtr<Status>) -> Result {
    node.is_used(task, false);
    task.space().write(to, node.status())
}

pub fn describe(task: &mut Task, descriptor: Descriptor, to: UserPtr<Status>) -> Result {
    report(task, &*descriptor.open(task)?.node, to)
}

pub fn describe_path(
    task: &mut Task,
    at: Descriptor,
    path: UserPtr<u8>,
    to: UserPtr<Status>,
    flags: i32,
) -> Result {
    const EMPTY_PATH: i32 = 0x1000;
    let may_be_empty = flags & EMPTY_PATH != 0 || first_release::applies(task);
    match task.space().read(path)? {
        0 if may_be_empty => describe(task, at, to),
        _ => report(task, &*Path::read(task, at, path)?.node(task)?, to),
    }
}

pub fn check_access(task: &mut Task, at: Descriptor, path: UserPtr<u8>, wanted: i32) -> Result {
    const RUN: i32 = 1;
    if wanted & !0o7 != 0 {
        return Err(Error::Invalid);
    }
    let node = Path::read(task, at, path)?.node(task)?;
    if wanted & RUN == 0 || folder_number(&*node).is_ok() {
        return Ok(());
    }
    node.is_used(task, false);
    (node.status().mode & 0o111 != 0)
        .then_some(())
        .ok_or(Error::Forbidden)
}

/// There are no symbolic links.
pub fn read_link(task: &mut Task, at: Descriptor, path: UserPtr<u8>) -> Result {
    Path::read(task, at, path)?
        .node(task)
        .and(Err(Error::Invalid))
}

fn change_mode(task: &Task, node: &dyn Node, mode: i32) -> Result {
    let inode = node.downcast::<Inode>().ok_or(Error::NotOwner)?;
    node.is_used(task, true);
    inode.permissions.store(mode as u32 & 0o7777, Relaxed);
    Ok(())
}

pub fn set_mode(task: &mut Task, descriptor: Descriptor, mode: i32) -> Result {
    change_mode(task, &*descriptor.open(task)?.node, mode)
}

pub fn set_mode_of_path(task: &mut Task, at: Descriptor, path: UserPtr<u8>, mode: i32) -> Result {
    change_mode(task, &*Path::read(task, at, path)?.node(task)?, mode)
}

pub fn set_umask(task: &mut Task, mask: i32) -> Result<u64> {
    task.uses(key::NAMES, true);
    let umask = &task.group().files.umask;
    Ok(umask.swap(mask as u32 & 0o777, Relaxed).into())
}

/// An offset or a length, which C has as signed.
pub fn offset(register: u64) -> Result<u64> {
    (register as i64 >= 0)
        .then_some(register)
        .ok_or(Error::Invalid)
}

fn to_resize<'a>(task: &Task, node: &'a dyn Node) -> Option<&'a Regular> {
    node.is_used(task, true);
    node.downcast::<Inode>()?.regular()
}

pub fn resize(task: &mut Task, descriptor: Descriptor, length: u64) -> Result {
    let (length, open) = (offset(length)?, descriptor.open(task)?);
    let file = to_resize(task, &*open.node).filter(|_| open.flags().writes());
    file.ok_or(Error::Invalid)?.resize(|_| length)
}

pub fn resize_path(task: &mut Task, path: UserPtr<u8>, length: u64) -> Result {
    let length = offset(length)?;
    let node = Path::read(task, Descriptor::WORKING_FOLDER, path)?.node(task)?;
    match to_resize(task, &*node) {
        Some(file) => file.resize(|_| length),
        None if folder_number(&*node).is_ok() => Err(Error::IsAFolder),
        None => Err(Error::Invalid),
    }
}

/// `fallocate`.
pub fn allocate(task: &mut Task, to: Descriptor, mode: i32, start: u64, length: u64) -> Result {
    let (open, end) = (to.open(task)?, offset(start)? + offset(length)?);
    if length == 0 {
        return Err(Error::Invalid);
    } else if mode != 0 {
        return missing::option(task, "fallocate", mode, Error::NotSupported);
    }
    open.check_writable()?;
    match to_resize(task, &*open.node) {
        Some(file) => file.resize(|old| old.max(end)),
        None if open.node.is_seekable() => Err(Error::CannotMap),
        None => Err(Error::NotSeekable),
    }
}

/// `fsync`. Memory is as far as a file goes.
pub fn flush(task: &mut Task, descriptor: Descriptor) -> Result {
    match descriptor.open(task)?.node.status().mode & Status::KIND {
        Status::REGULAR | Status::FOLDER => Ok(()),
        _ => Err(Error::Invalid),
    }
}
