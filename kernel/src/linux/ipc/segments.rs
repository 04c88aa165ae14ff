//! Shared memory: `shmget`, `shmat`, `shmdt` and `shmctl`.
//!
//! The order of attachments and detachments shows only to a call that counts them. So the explorer
//! is told that they *read* the table and that such a call *changes* it, which spares it the rest.

use super::table::{DESCRIBE, Id, Key, Object, Permissions, REMOVE, SET};
use super::{Kind, Stamp, Subject, objects};
use crate::arch::{PAGE, Rank, SpinLock};
use crate::linux::missing;
use crate::memory::{Backing, Mapped, Pages, SharedPages, UserPtr};
use crate::process::Task;
use abi::limits::MAX_FILE_BYTES;
use abi::linux::Protection;
use abi::{Error, Result};
use alloc::sync::{Arc, Weak};

const READ_ONLY: i32 = 0o10_000;
const ROUND_DOWN: i32 = 0o20_000;
const REPLACE: i32 = 0o40_000;
const EXECUTABLE: i32 = 0o100_000;

const PIN: i32 = 11;
const UNPIN: i32 = 12;

const ATTACHMENTS: Subject = Subject::table(Kind::Segment);

abi::record! {
    /// `struct shmid_ds`.
    pub struct Description {
        pub permissions: Permissions,
        pub bytes: u64,
        pub attached_at: u64,
        pub detached_at: u64,
        pub changed_at: u64,
        pub creator: u32,
        pub last_process: u32,
        pub attachments: u64,
        pub unused: [u64; 2],
    }
}

pub struct Segment {
    bytes: u64,
    creator: u32,
    pages: Weak<SharedPages>,
    state: SpinLock<State>,
}

struct State {
    /// Once the segment is removed, only its mappings keep the pages.
    kept: Option<Arc<SharedPages>>,
    attached: Stamp,
}

impl Segment {
    fn new(bytes: u64, creator: u32) -> Result<Self> {
        if !(1..=MAX_FILE_BYTES).contains(&bytes) {
            return Err(Error::Invalid);
        }
        let kept = SharedPages::new();
        let pages = Arc::downgrade(&kept);
        let state = State {
            kept: Some(kept),
            attached: Stamp::default(),
        };
        Ok(Self {
            bytes,
            creator,
            pages,
            state: SpinLock::new(Rank::Primitive, state),
        })
    }

    fn attachments(&self) -> usize {
        self.pages.upgrade().map_or(0, |pages| pages.mappings())
    }
}

impl Object for Segment {
    const KIND: Kind = Kind::Segment;

    fn remove(&self) {
        self.state.lock().kept = None;
    }

    fn is_in_use(&self) -> bool {
        self.attachments() > 0
    }

    fn bytes(&self) -> u64 {
        self.bytes.next_multiple_of(PAGE)
    }
}

pub fn get(task: &mut Task, key: Key, bytes: u64, flags: i32) -> Result<u64> {
    let make = |_| Segment::new(bytes, task.group().id.0);
    let segments = &objects(task).segments;
    segments.get(task, (key, flags), |segment| bytes <= segment.bytes, make)
}

pub fn attach(task: &mut Task, id: Id, wanted: u64, flags: i32) -> Result<u64> {
    let segments = &objects(task).segments;
    // Whether a removed segment is still there depends on who has detached it.
    match segments.header(id) {
        Ok(header) if !header.is_removed() => ATTACHMENTS.is_read_by(task),
        _ => ATTACHMENTS.is_changed_by(task),
    }
    let segment = segments.find(task, id, false)?;
    let mut protection = Protection::READ;
    protection.set(Protection::WRITE, flags & READ_ONLY == 0);
    protection.set(Protection::EXECUTE, flags & EXECUTABLE != 0);
    let address = match flags & ROUND_DOWN {
        0 => wanted,
        _ => wanted / PAGE * PAGE,
    };
    let backing = Backing::Shared {
        address,
        offset: 0,
        pages: Mapped::new(segment.pages.upgrade().ok_or(Error::Removed)?),
    };
    let (space, place) = (task.space(), Pages::new(address, segment.bytes)?);
    let address = match (wanted, flags & REPLACE != 0) {
        (0, false) => space.map_anywhere(segment.bytes, protection, backing),
        (_, false) => space.map(place, protection, backing).map(|()| address),
        (_, true) => space.map_over(place, protection, backing).map(|()| address),
    };
    let address = address.map_err(|error| match error {
        Error::Exists => Error::Invalid,
        other => other,
    })?;
    let now = Stamp::now(task);
    segment.state.lock().attached = now;
    Ok(address)
}

pub fn detach(task: &mut Task, address: u64) -> Result {
    note_detachment(task);
    task.space().unmap_shared(address)
}

pub fn note_detachment(task: &Task) {
    ATTACHMENTS.is_read_by(task);
}

pub fn control(task: &mut Task, id: Id, command: i32, at: UserPtr<Description>) -> Result {
    let segments = &objects(task).segments;
    ATTACHMENTS.is_changed_by(task);
    match command {
        DESCRIBE => task.space().write(at, describe(task, id)?),
        SET => segments.update(task, id, Some(task.space().read(at)?.permissions)),
        REMOVE => segments.remove(task, id),
        // Nothing is ever swapped out.
        PIN | UNPIN => segments.find(task, id, false).map(drop),
        _ => missing::option(task, "shmctl", command, Error::Invalid),
    }
}

fn describe(task: &Task, id: Id) -> Result<Description> {
    let segments = &objects(task).segments;
    let (segment, header) = (segments.find(task, id, false)?, segments.header(id)?);
    let attached = segment.state.lock().attached;
    Ok(Description {
        permissions: header.permissions,
        bytes: segment.bytes,
        attached_at: attached.seconds,
        changed_at: header.changed_at,
        creator: segment.creator,
        last_process: attached.process,
        attachments: segment.attachments() as u64,
        ..Description::default()
    })
}
