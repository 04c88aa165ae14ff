//! An open file, and what it asks of the thing that it leads to.

use super::{Watchers, locks, pipes};
use crate::process::Task;
use crate::sched::QueueId;
use abi::records::Name;
use abi::{Error, Result};
use alloc::sync::Arc;
use core::any::Any;
use core::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use spin::Once;

bitflags::bitflags! {
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub struct OpenFlags: u32 {
        const WRITE_ONLY = 0o1;
        const READ_WRITE = 0o2;
        const CREATE = 0o100;
        const EXCLUSIVE = 0o200;
        const TRUNCATE = 0o1000;
        const APPEND = 0o2000;
        const NON_BLOCKING = 0o4000;
        const FOLDER = 0o200_000;
        const CLOSE_ON_EXEC = 0o2_000_000;
        const NAMELESS = 0o20_000_000;
    }

    /// As `poll` has them.
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub struct Events: u16 {
        const READABLE = 1;
        const WRITABLE = 4;
        const NO_READER = 8;
        const NO_WRITER = 16;
        const NOT_OPEN = 32;
    }
}

impl OpenFlags {
    /// What `creat` means.
    pub const AFRESH: Self = Self::WRITE_ONLY.union(Self::CREATE).union(Self::TRUNCATE);

    pub fn reads(self) -> bool {
        !self.contains(Self::WRITE_ONLY)
    }

    pub fn writes(self) -> bool {
        self.intersects(Self::WRITE_ONLY | Self::READ_WRITE)
    }
}

abi::record! {
    /// As `fstat` has it.
    pub struct Status {
        pub device: u64,
        pub number: u64,
        pub links: u64,
        pub mode: u32,
        pub owners: [u32; 3],
        pub special_device: u64,
        pub bytes: u64,
        pub block_bytes: u64,
        pub blocks: u64,
        pub times: [u64; 9],
    }
}

impl Status {
    pub const KIND: u32 = 0o170_000;
    pub const FIFO: u32 = 0o10_000;
    pub const CHARACTER_DEVICE: u32 = 0o20_000;
    pub const FOLDER: u32 = 0o40_000;
    pub const REGULAR: u32 = 0o100_000;
}

pub trait Node: Any + Send + Sync {
    fn status(&self) -> Status;

    /// May sleep. 0 means that there is no more.
    fn read(&self, task: &Task, open: &Open, buffer: &mut [u8]) -> Result<usize>;

    /// May sleep. Returns how much it took.
    fn write(&self, task: &Task, open: &Open, bytes: &[u8]) -> Result<usize>;

    /// Goes on with a read that has had something already, and so must not sleep.
    fn read_more(&self, task: &Task, open: &Open, buffer: &mut [u8]) -> Result<usize> {
        match self.is_seekable() {
            true => self.read(task, open, buffer),
            false => Ok(0),
        }
    }

    /// Whether it has positions, and so never keeps a reader waiting.
    fn is_seekable(&self) -> bool {
        true
    }

    fn readiness(&self, _: &Task) -> Events {
        Events::READABLE | Events::WRITABLE
    }

    /// Those whom it stirs when its readiness changes, if other processes can change that.
    fn watchers(&self) -> Option<&Watchers> {
        None
    }

    /// Its inode's, or 0 if it has none.
    fn number(&self) -> u64 {
        0
    }

    /// What reports call it.
    fn name(&self) -> Name {
        Name::default()
    }
}

pub struct Open {
    pub node: Arc<dyn Node>,
    flags: AtomicU32,
    pub(super) position: AtomicU64,
    /// A lock from `flock` is the open file's, and lasts until its last descriptor is closed.
    pub(super) flock: Once<locks::Holder>,
}

impl Open {
    pub fn new(node: Arc<dyn Node>, flags: OpenFlags) -> Arc<Self> {
        let spent = OpenFlags::CREATE | OpenFlags::EXCLUSIVE | OpenFlags::TRUNCATE;
        Arc::new(Self {
            node,
            flags: (flags - spent - OpenFlags::CLOSE_ON_EXEC).bits().into(),
            position: 0.into(),
            flock: Once::new(),
        })
    }

    pub fn flags(&self) -> OpenFlags {
        OpenFlags::from_bits_truncate(self.flags.load(Relaxed))
    }

    /// Only `APPEND` and `NON_BLOCKING` can change.
    pub fn set_flags(&self, wanted: OpenFlags) {
        let changeable = OpenFlags::APPEND | OpenFlags::NON_BLOCKING;
        let flags = (self.flags() - changeable) | wanted & changeable;
        self.flags.store(flags.bits(), Relaxed);
    }

    pub fn node_as<N: Node>(&self) -> Option<&N> {
        self.node.downcast()
    }

    pub fn check_readable(&self) -> Result {
        self.flags().reads().then_some(()).ok_or(Error::BadHandle)
    }

    pub fn check_writable(&self) -> Result {
        self.flags().writes().then_some(()).ok_or(Error::BadHandle)
    }

    /// Reads on from the position in `contents`.
    pub fn read_from(&self, contents: &[u8], buffer: &mut [u8]) -> usize {
        let rest = contents.get(self.position.load(Relaxed) as usize..);
        let rest = rest.unwrap_or_default();
        let count = rest.len().min(buffer.len());
        buffer[..count].copy_from_slice(&rest[..count]);
        self.position.fetch_add(count as u64, Relaxed);
        count
    }

    pub(super) fn could_wake(&self, queue: QueueId) -> bool {
        (self.node_as::<pipes::End>()).is_some_and(|end| end.could_wake(queue))
            || (self.flock.get()).is_some_and(|holder| holder.holds_up(queue))
    }
}

impl dyn Node {
    pub fn downcast<N: Node>(&self) -> Option<&N> {
        (self as &dyn Any).downcast_ref()
    }

    /// Tells the explorer that the call depends on this file.
    pub(super) fn is_used(&self, task: &Task, changes: bool) {
        if self.number() != 0 {
            task.uses(super::key::of_file(self.number()), changes);
        }
    }
}
