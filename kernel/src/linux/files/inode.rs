//! A file itself, whatever its names are. It lasts while it has a name or is open.

use super::descriptors::Descriptor;
use super::pipes::Fifo;
use super::regular::Regular;
use super::usage::Usage;
use super::{Node, Open, OpenFlags, Status, key};
use crate::arch::PAGE;
use crate::devices::random;
use crate::memory::{Claimant, heap};
use crate::process::Task;
use abi::records::Name;
use abi::{Error, Result};
use alloc::sync::Arc;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

pub struct Inode {
    /// Never used again.
    pub number: u64,
    pub kind: Kind,
    pub permissions: AtomicU32,
    pub links: AtomicU32,
    pub usage: Arc<Usage>,
    first_name: Name,
}

pub enum Kind {
    Regular(Regular),
    /// Its entries are in the tree.
    Folder,
    Fifo(Fifo),
    Null,
    Zero,
    Random,
    /// Stands for whatever the caller has open under this number, as `/dev/stdout` does.
    Alias(Descriptor),
}

impl Inode {
    pub fn new(usage: &Arc<Usage>, kind: Kind, permissions: u32, name: &[u8]) -> Result<Arc<Self>> {
        heap::check_room(Claimant::Program)?;
        if !usage.inodes.take(1) {
            return Err(Error::NoSpace);
        }
        Ok(Arc::new(Self {
            number: usage.inodes_made.next(),
            kind,
            permissions: permissions.into(),
            links: 0.into(),
            usage: usage.clone(),
            first_name: Name::new(name),
        }))
    }

    pub fn is_folder(&self) -> bool {
        matches!(self.kind, Kind::Folder)
    }

    pub fn regular(&self) -> Option<&Regular> {
        match &self.kind {
            Kind::Regular(file) => Some(file),
            _ => None,
        }
    }

    /// The bits of a mode that say what it is.
    pub fn kind_bits(&self) -> u32 {
        match self.kind {
            Kind::Regular(_) => Status::REGULAR,
            Kind::Folder => Status::FOLDER,
            Kind::Fifo(_) => Status::FIFO,
            _ => Status::CHARACTER_DEVICE,
        }
    }
}

impl Drop for Inode {
    fn drop(&mut self) {
        self.usage.inodes.give_back(1);
    }
}

impl Node for Inode {
    fn status(&self) -> Status {
        let bytes = self.regular().map_or(0, Regular::length);
        Status {
            device: 1,
            number: self.number,
            links: self.links.load(Relaxed).into(),
            mode: self.kind_bits() | self.permissions.load(Relaxed),
            special_device: match self.kind {
                Kind::Null => 0x103,
                Kind::Zero => 0x105,
                Kind::Random => 0x109,
                _ => 0,
            },
            bytes,
            block_bytes: PAGE,
            blocks: bytes.next_multiple_of(PAGE) / 512,
            ..Status::default()
        }
    }

    fn read(&self, task: &Task, open: &Open, buffer: &mut [u8]) -> Result<usize> {
        match (&self.kind, &task.process.control) {
            (Kind::Regular(file), _) => {
                // It changes the position, which others may share.
                task.uses(key::of_file(self.number), true);
                return Ok(file.read(&open.position, buffer));
            }
            (Kind::Folder, _) => return Err(Error::IsAFolder),
            (Kind::Zero, _) => buffer.fill(0),
            (Kind::Random, None) => random::fill(buffer),
            (Kind::Random, Some(control)) => {
                task.uses(key::RANDOM, true);
                control.fill_random(buffer);
            }
            _ => return Ok(0),
        }
        Ok(buffer.len())
    }

    fn write(&self, task: &Task, open: &Open, bytes: &[u8]) -> Result<usize> {
        if let Some(file) = self.regular() {
            task.uses(key::of_file(self.number), true);
            let appends = open.flags().contains(OpenFlags::APPEND);
            file.write(&open.position, appends, bytes)?;
        }
        Ok(bytes.len())
    }

    fn number(&self) -> u64 {
        self.number
    }

    fn name(&self) -> Name {
        self.first_name
    }
}
