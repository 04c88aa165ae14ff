//! Listing a folder, and working in one.

use super::descriptors::Descriptor;
use super::paths::{Path, folder_number, with_tree, working_folder};
use super::tree::Entry;
use super::{Node, key};
use crate::memory::UserPtr;
use crate::process::Task;
use abi::{Error, Result};
use alloc::vec::Vec;
use core::sync::atomic::Ordering::Relaxed;

/// `getdents64`.
pub fn list(task: &mut Task, descriptor: Descriptor, to: UserPtr<u8>, room: i32) -> Result<usize> {
    let open = descriptor.open(task)?;
    let folder = folder_number(&*open.node)?;
    open.node.is_used(task, true);
    task.uses(key::NAMES, false);
    let mut done = 0;
    loop {
        let from = open.position.load(Relaxed);
        let tree = task.process.linux.files.tree.lock();
        let next = tree
            .as_ref()
            .ok_or(Error::NotFound)?
            .entry_from(folder, from)?;
        drop(tree);
        let Some((serial, entry)) = next else {
            return Ok(done);
        };
        let record = record(&entry, serial + 1);
        if done + record.len() > room as u32 as usize {
            return (done > 0).then_some(done).ok_or(Error::Invalid);
        }
        task.space().write_bytes(to.skip(done), &record)?;
        open.position.store(serial + 1, Relaxed);
        done += record.len();
    }
}

/// A `struct dirent64`.
fn record(Entry { name, inode }: &Entry, next: u64) -> Vec<u8> {
    const HEADER: usize = 19;
    let length = (HEADER + name.len() + 1).next_multiple_of(8);
    let mut record = Vec::with_capacity(length);
    record.extend(inode.number.to_le_bytes());
    record.extend(next.to_le_bytes());
    record.extend((length as u16).to_le_bytes());
    record.push((inode.kind_bits() >> 12) as u8);
    record.extend_from_slice(name);
    record.resize(length, 0);
    record
}

/// `getcwd`.
pub fn working(task: &mut Task, to: UserPtr<u8>, room: usize) -> Result<usize> {
    let mut path = with_tree(task, false, |tree| tree.path_of(working_folder(task, tree)))?;
    if path.is_empty() {
        path.push(b'/');
    }
    path.push(0);
    if path.len() > room {
        return Err(Error::OutOfRange);
    }
    task.space().write_bytes(to, &path).map(|()| path.len())
}

pub fn enter(task: &mut Task, descriptor: Descriptor) -> Result {
    work_in(task, &*descriptor.open(task)?.node)
}

pub fn enter_path(task: &mut Task, path: UserPtr<u8>) -> Result {
    let path = Path::read(task, Descriptor::WORKING_FOLDER, path)?;
    work_in(task, &*path.node(task)?)
}

fn work_in(task: &Task, node: &dyn Node) -> Result {
    task.uses(key::NAMES, true);
    folder_number(node).map(|number| task.group().files.folder.store(number, Relaxed))
}
