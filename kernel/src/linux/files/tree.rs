//! The folders, and the names in them.
//!
//! Folders refer to each other by number. So none owns another, and freeing a deep tree takes no
//! deep stack.

use super::inode::{Inode, Kind};
use super::usage::Usage;
use crate::memory::{Claimant, heap};
use abi::{Error, Result};
use alloc::collections::BTreeMap;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::sync::atomic::Ordering::Relaxed;

pub const MAX_NAME: usize = 255;
/// With its terminator.
pub const MAX_PATH: usize = 4096;

pub struct Tree {
    /// One that has been removed is not here, even if it is still open.
    folders: BTreeMap<u64, Folder>,
    pub root: u64,
    /// Where programs start.
    pub work: u64,
    names: u64,
    last_serial: u64,
}

struct Folder {
    inode: Arc<Inode>,
    parent: u64,
    name: Arc<[u8]>,
    serials: BTreeMap<Arc<[u8]>, u64>,
    /// In the order that they were made, so a listing keeps its place while names come and go.
    entries: BTreeMap<u64, Entry>,
}

#[derive(Clone)]
pub struct Entry {
    pub name: Arc<[u8]>,
    pub inode: Arc<Inode>,
}

/// A name in a folder, which may or may not be taken.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub folder: u64,
    pub name: &'a [u8],
    /// The path ended in a slash.
    pub wants_folder: bool,
}

impl<'a> Place<'a> {
    pub fn new(folder: u64, name: &'a [u8]) -> Self {
        Self {
            folder,
            name,
            wants_folder: false,
        }
    }

    pub fn is_dots(&self) -> bool {
        matches!(self.name, b"." | b"..")
    }
}

impl Tree {
    pub fn new(usage: &Arc<Usage>) -> Result<Self> {
        let root = Inode::new(usage, Kind::Folder, 0o755, b"/")?;
        root.links.store(2, Relaxed);
        let mut tree = Self {
            folders: BTreeMap::new(),
            root: root.number,
            work: root.number,
            names: 0,
            // A listing has "." at 0 and ".." at 1.
            last_serial: 1,
        };
        tree.settle_folder(&root, root.number, Arc::default());
        Ok(tree)
    }

    fn folder(&self, number: u64) -> Result<&Folder> {
        self.folders.get(&number).ok_or(Error::NotFound)
    }

    /// Follows all but the last name of `path`.
    pub fn place<'a>(&self, start: u64, path: &'a [u8]) -> Result<Place<'a>> {
        let start = if path.starts_with(b"/") {
            self.root
        } else {
            start
        };
        let mut names = names_in(path);
        let mut place = Place::new(start, names.next().unwrap_or(b"."));
        for name in names {
            place.wants_folder = true;
            place = Place::new(self.get(place)?.number, name);
        }
        place.wants_folder = path.ends_with(b"/");
        Ok(place)
    }

    pub fn get(&self, place: Place) -> Result<&Arc<Inode>> {
        let folder = self.folder(place.folder)?;
        let inode = match place.name {
            b"." => &folder.inode,
            b".." => &self.folder(folder.parent)?.inode,
            name if name.len() > MAX_NAME => return Err(Error::NameTooLong),
            name => &folder.entries[folder.serials.get(name).ok_or(Error::NotFound)?].inode,
        };
        match place.wants_folder && !inode.is_folder() {
            true => Err(Error::NotAFolder),
            false => Ok(inode),
        }
    }

    /// Whether [`Self::insert`] may be called.
    pub fn check_free(&self, place: Place) -> Result {
        let most = self.folder(place.folder)?.inode.usage.inodes.limit();
        match self.get(Place::new(place.folder, place.name)) {
            Ok(_) => Err(Error::Exists),
            Err(Error::NotFound) if self.names >= most => Err(Error::NoSpace),
            Err(Error::NotFound) => heap::check_room(Claimant::Program),
            Err(error) => Err(error),
        }
    }

    pub fn make(&mut self, place: Place, kind: Kind, permissions: u32) -> Result<Arc<Inode>> {
        self.check_free(place)?;
        let usage = &self.folder(place.folder)?.inode.usage;
        let inode = Inode::new(usage, kind, permissions, place.name)?;
        self.insert(place, &inode);
        Ok(inode)
    }

    pub fn insert(&mut self, place: Place, inode: &Arc<Inode>) {
        let (name, inode) = (Arc::<[u8]>::from(place.name), inode.clone());
        if inode.is_folder() {
            self.settle_folder(&inode, place.folder, name.clone());
        }
        (self.names, self.last_serial) = (self.names + 1, self.last_serial + 1);
        let folder = self.folders.get_mut(&place.folder).expect("checked");
        // A folder's "." is a link to itself, and its ".." is one to its parent.
        let dots = u32::from(inode.is_folder());
        inode.links.fetch_add(1 + dots, Relaxed);
        folder.inode.links.fetch_add(dots, Relaxed);
        folder.serials.insert(name.clone(), self.last_serial);
        (folder.entries).insert(self.last_serial, Entry { name, inode });
    }

    fn settle_folder(&mut self, inode: &Arc<Inode>, parent: u64, name: Arc<[u8]>) {
        let folder = self.folders.entry(inode.number).or_insert_with(|| Folder {
            inode: inode.clone(),
            parent,
            name: name.clone(),
            serials: BTreeMap::new(),
            entries: BTreeMap::new(),
        });
        (folder.parent, folder.name) = (parent, name);
    }

    /// Takes a name away. A folder keeps its entries, for the caller to insert it elsewhere.
    pub fn detach(&mut self, place: Place) -> Result<Arc<Inode>> {
        let folder = self.folders.get_mut(&place.folder).ok_or(Error::NotFound)?;
        let serial = folder.serials.remove(place.name).ok_or(Error::NotFound)?;
        let inode = folder.entries.remove(&serial).expect("in both").inode;
        let dots = u32::from(inode.is_folder());
        inode.links.fetch_sub(1 + dots, Relaxed);
        folder.inode.links.fetch_sub(dots, Relaxed);
        self.names -= 1;
        Ok(inode)
    }

    /// Removes what is at `place`, which must be an empty folder or else must be no folder.
    pub fn remove(&mut self, place: Place, as_folder: bool) -> Result<Arc<Inode>> {
        let inode = self.get(place)?.clone();
        match (inode.is_folder(), as_folder) {
            (true, false) => return Err(Error::IsAFolder),
            (false, true) => return Err(Error::NotAFolder),
            (true, true) if !self.folder(inode.number)?.entries.is_empty() => {
                return Err(Error::NotEmpty);
            }
            _ => self.folders.remove(&inode.number),
        };
        self.detach(place)
    }

    /// The first entry of a folder whose serial number is `from` or more, with that number.
    pub fn entry_from(&self, folder: u64, from: u64) -> Result<Option<(u64, Entry)>> {
        if let Some(&name) = [&b"."[..], b".."].get(from as usize) {
            let (inode, name) = (self.get(Place::new(folder, name))?.clone(), name.into());
            return Ok(Some((from, Entry { name, inode })));
        }
        let next = self.folder(folder)?.entries.range(from..).next();
        Ok(next.map(|(&serial, entry)| (serial, entry.clone())))
    }

    /// Every entry, with its folder.
    pub fn entries(&self) -> impl Iterator<Item = (u64, &Entry)> {
        (self.folders.iter())
            .flat_map(|(&number, folder)| folder.entries.values().map(move |it| (number, it)))
    }

    /// A folder and those above it, short of the root.
    fn ancestry(&self, folder: u64) -> impl Iterator<Item = &Folder> {
        core::iter::successors(self.folders.get(&folder), |it| self.folders.get(&it.parent))
            .take_while(|it| it.inode.number != self.root)
    }

    pub fn is_within(&self, folder: u64, outer: u64) -> bool {
        self.ancestry(folder).any(|it| it.inode.number == outer)
    }

    /// Empty for the root, so that a slash and a name can always follow.
    pub fn path_of(&self, folder: u64) -> Result<Vec<u8>> {
        self.folder(folder)?;
        let mut backwards = Vec::new();
        for folder in self.ancestry(folder) {
            backwards.extend(folder.name.iter().rev().chain(b"/"));
            if backwards.len() >= MAX_PATH {
                return Err(Error::NameTooLong);
            }
        }
        backwards.reverse();
        Ok(backwards)
    }
}

pub fn names_in(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    (path.split(|&byte| byte == b'/')).filter(|name| !name.is_empty())
}
