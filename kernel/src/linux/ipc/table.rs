//! System V's way to find an object: processes agree on a *key*, and `get` turns it into an *id*.

use super::{Kind, Stamp, Subject};
use crate::arch::{Rank, SpinLock};
use crate::arguments::Argument;
use crate::memory::heap;
use crate::process::Task;
use abi::limits::{MAX_FILE_BYTES, MAX_IPC_OBJECTS};
use abi::records::Name;
use abi::{Error, Result};
use alloc::collections::BTreeMap;
use alloc::format;
use alloc::sync::Arc;

/// The commands that `semctl`, `shmctl` and `msgctl` have in common.
pub const REMOVE: i32 = 0;
pub const SET: i32 = 1;
pub const DESCRIBE: i32 = 2;

const CREATE: i32 = 0o1000;
const EXCLUSIVE: i32 = 0o2000;
const ACCESS_BITS: u32 = 0o777;
const REMOVED_BIT: u32 = 0o1000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key(i32);

/// Never used again, so one that has been removed stays invalid.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Id(i32);

impl Key {
    /// Always makes a new object, which no key finds.
    const PRIVATE: Self = Self(0);
}

impl Id {
    /// What reports call the object.
    pub fn name(self) -> Name {
        Name::new(format!("{}", self.0))
    }
}

impl Argument for Key {
    fn decode(register: u64) -> Result<Self> {
        Ok(Self(register as i32))
    }
}

impl Argument for Id {
    fn decode(register: u64) -> Result<Self> {
        Ok(Self(register as i32))
    }
}

abi::record! {
    /// `struct ipc_perm`. Every process is root's, so these are kept but deny nothing.
    pub struct Permissions {
        pub key: i32,
        pub owners: [u32; 2],
        pub creators: [u32; 2],
        pub mode: u32,
        pub unused: [u64; 3],
    }
}

pub trait Object {
    const KIND: Kind;

    fn subject(id: Id) -> Subject {
        Subject::object(Self::KIND, id.0 as u32)
    }

    /// Sends away whoever waits for it, or is about to.
    fn remove(&self);

    /// Whether its id must go on working although it has been removed.
    fn is_in_use(&self) -> bool {
        false
    }

    /// What it counts for against [`MAX_FILE_BYTES`].
    fn bytes(&self) -> u64 {
        0
    }
}

/// What every kind of object has.
#[derive(Clone, Copy)]
pub struct Header {
    pub permissions: Permissions,
    pub changed_at: u64,
}

pub struct Table<T>(SpinLock<Entries<T>>);

struct Entries<T> {
    by_id: BTreeMap<Id, (Header, Arc<T>)>,
    by_key: BTreeMap<Key, Id>,
    last: Id,
    bytes: u64,
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        let entries = Entries {
            by_id: BTreeMap::new(),
            by_key: BTreeMap::new(),
            last: Id(0),
            bytes: 0,
        };
        Self(SpinLock::new(Rank::Files, entries))
    }
}

impl<T: Object> Table<T> {
    /// The id of the object that has `key`, if that `suits`, or of a new one if `flags` allow it.
    pub fn get(
        &self,
        task: &Task,
        (key, flags): (Key, i32),
        suits: impl FnOnce(&T) -> bool,
        make: impl FnOnce(Id) -> Result<T>,
    ) -> Result<u64> {
        let now = Stamp::now(task);
        let mut entries = self.0.lock();
        let last = entries.last;
        let found = match entries.by_key.get(&key) {
            Some(_) if flags & CREATE != 0 && flags & EXCLUSIVE != 0 => Err(Error::Exists),
            Some(id) if suits(&entries.by_id[id].1) => Ok(*id),
            Some(_) => Err(Error::Invalid),
            None if key != Key::PRIVATE && flags & CREATE == 0 => Err(Error::NotFound),
            None => heap::check_room(task.process.claimant)
                .and_then(|()| entries.add(Header::new(key, flags, now), make)),
        };
        let is_new = entries.last != last;
        drop(entries);
        task.uses(Subject::table(T::KIND).0, is_new);
        let id = found?;
        if is_new {
            T::subject(id).is_changed_by(task);
        }
        Ok(id.0 as u64)
    }

    /// The object, for a call that `changes` it or only looks.
    pub fn find(&self, task: &Task, id: Id, changes: bool) -> Result<Arc<T>> {
        task.uses(T::subject(id).0, changes);
        Ok(self.0.lock().find(id)?.1.clone())
    }

    pub fn header(&self, id: Id) -> Result<Header> {
        Ok(self.0.lock().find(id)?.0)
    }

    /// Notes the time of a change, and with it any new owner and mode.
    pub fn update(&self, task: &Task, id: Id, wanted: Option<Permissions>) -> Result {
        T::subject(id).is_changed_by(task);
        let now = Stamp::now(task);
        let mut entries = self.0.lock();
        let (header, _) = entries.find(id)?;
        header.changed_at = now.seconds;
        if let Some(Permissions { owners, mode, .. }) = wanted {
            let permissions = &mut header.permissions;
            permissions.owners = owners;
            permissions.mode = permissions.mode & !ACCESS_BITS | mode & ACCESS_BITS;
        }
        Ok(())
    }

    /// Its key is free at once, and its id stops working when the object is no longer in use.
    pub fn remove(&self, task: &Task, id: Id) -> Result {
        Subject::table(T::KIND).is_changed_by(task);
        T::subject(id).is_changed_by(task);
        let mut entries = self.0.lock();
        let (Header { permissions, .. }, object) = entries.find(id)?;
        let key = Key(core::mem::replace(&mut permissions.key, Key::PRIVATE.0));
        permissions.mode |= REMOVED_BIT;
        object.remove();
        entries.by_key.remove(&key);
        entries.forget_if_gone(id);
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.0.lock().by_id.is_empty()
    }
}

impl Header {
    fn new(key: Key, flags: i32, now: Stamp) -> Self {
        Self {
            permissions: Permissions {
                key: key.0,
                mode: flags as u32 & ACCESS_BITS,
                ..Permissions::default()
            },
            changed_at: now.seconds,
        }
    }

    pub fn is_removed(&self) -> bool {
        self.permissions.mode & REMOVED_BIT != 0
    }
}

impl<T: Object> Entries<T> {
    fn find(&mut self, id: Id) -> Result<&mut (Header, Arc<T>)> {
        self.forget_if_gone(id);
        self.by_id.get_mut(&id).ok_or(Error::Invalid)
    }

    fn add(&mut self, header: Header, make: impl FnOnce(Id) -> Result<T>) -> Result<Id> {
        let id = Id(self.last.0.checked_add(1).ok_or(Error::NoSpace)?);
        let object = make(id)?;
        if !self.has_room_for(&object) {
            // Nobody tells us when the last user of a removed object goes.
            let gone = self.by_id.extract_if(.., |_, entry| is_gone(entry));
            self.bytes -= gone.map(|(_, (_, object))| object.bytes()).sum::<u64>();
        }
        if !self.has_room_for(&object) {
            return Err(Error::NoSpace);
        }
        self.last = id;
        self.bytes += object.bytes();
        self.by_id.insert(id, (header, Arc::new(object)));
        let key = Key(header.permissions.key);
        if key != Key::PRIVATE {
            self.by_key.insert(key, id);
        }
        Ok(id)
    }

    fn has_room_for(&self, object: &T) -> bool {
        self.by_id.len() < MAX_IPC_OBJECTS && object.bytes() <= MAX_FILE_BYTES - self.bytes
    }

    fn forget_if_gone(&mut self, id: Id) {
        if self.by_id.get(&id).is_some_and(is_gone)
            && let Some((_, object)) = self.by_id.remove(&id)
        {
            self.bytes -= object.bytes();
        }
    }
}

fn is_gone<T: Object>((header, object): &(Header, Arc<T>)) -> bool {
    header.is_removed() && !object.is_in_use()
}
