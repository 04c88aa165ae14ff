//! The calls that name a file. Only the system's own few exist.

use super::descriptors::{self, Descriptor};
use super::{Node, Open, OpenFlags, Status, facts};
use crate::arguments;
use crate::linux::missing;
use crate::memory::UserPtr;
use crate::process::Task;
use abi::{Error, Result};
use alloc::string::String;
use alloc::sync::Arc;

const MAX_PATH: usize = 4096;

fn find(task: &Task, path: UserPtr<u8>) -> Result<Arc<dyn Node>> {
    let path = arguments::c_string(task, path, MAX_PATH)?;
    facts::find(task, &String::from_utf8_lossy(&path))
        .unwrap_or_else(|| missing::thing(task, format_args!("file system"), Error::NoSuchCall))
}

pub fn open(task: &mut Task, path: UserPtr<u8>, flags: OpenFlags) -> Result<u64> {
    descriptors::add(task, &Open::new(find(task, path)?, flags), flags)
}

pub fn open_at(task: &mut Task, _: Descriptor, path: UserPtr<u8>, flags: OpenFlags) -> Result<u64> {
    open(task, path, flags)
}

pub fn read_link(task: &mut Task, path: UserPtr<u8>) -> Result {
    find(task, path).and(Err(Error::Invalid))
}

pub fn read_link_at(task: &mut Task, _: Descriptor, path: UserPtr<u8>) -> Result {
    read_link(task, path)
}

pub fn check_access(task: &mut Task, path: UserPtr<u8>) -> Result {
    find(task, path).map(drop)
}

pub fn describe(task: &mut Task, descriptor: Descriptor, to: UserPtr<Status>) -> Result {
    task.space().write(to, descriptor.open(task)?.node.status())
}

pub fn describe_path(task: &mut Task, path: UserPtr<u8>, to: UserPtr<Status>) -> Result {
    task.space().write(to, find(task, path)?.status())
}

pub fn describe_at(
    task: &mut Task,
    at: Descriptor,
    path: UserPtr<u8>,
    to: UserPtr<Status>,
) -> Result {
    match task.space().read(path)? {
        0 => describe(task, at, to),
        _ => describe_path(task, path, to),
    }
}
