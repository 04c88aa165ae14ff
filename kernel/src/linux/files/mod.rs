//! Files, in Unix's three levels: a *descriptor* is a process's number for an [`Open`] file, which
//! has a position and flags, and leads to a [`Node`], the thing itself.

pub mod console;
pub mod descriptors;
mod facts;
pub mod paths;
pub mod poll;
pub mod transfer;

pub use console::send;

use crate::arguments::Request;
use crate::process::Task;
use abi::{Call, Error, Result};
use alloc::sync::Arc;
use core::any::Any;
use core::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

/// The files of a program, which all of its processes share.
#[derive(Default)]
pub struct FileSystem;

/// What each of those processes has of its own.
pub struct PerGroup {
    descriptors: descriptors::Descriptors,
}

impl PerGroup {
    pub fn standard() -> Self {
        Self {
            descriptors: descriptors::Descriptors::standard(),
        }
    }
}

#[inline(never)]
pub fn dispatch(call: Call, request: Request) -> Result<u64> {
    match call {
        Call::Read => request.to(transfer::read),
        Call::Write => request.to(transfer::write),
        Call::Readv => request.to(transfer::read_scattered),
        Call::Writev => request.to(transfer::write_gathered),
        Call::Lseek => request.to(transfer::seek),
        Call::Close => request.to(descriptors::close),
        Call::Dup => request.to(descriptors::duplicate),
        Call::Dup2 => request.to(descriptors::duplicate_as),
        Call::Dup3 => request.to(descriptors::duplicate_with),
        Call::Fcntl => request.to(descriptors::control),
        Call::Open => request.to(paths::open),
        Call::Openat => request.to(paths::open_at),
        Call::Readlink => request.to(paths::read_link),
        Call::Readlinkat => request.to(paths::read_link_at),
        Call::Access => request.to(paths::check_access),
        Call::Stat => request.to(paths::describe_path),
        Call::Fstat => request.to(paths::describe),
        Call::Newfstatat => request.to(paths::describe_at),
        Call::Poll => request.to(poll::poll),
        Call::Ioctl => request.to(console::control),
        _ => super::ipc::dispatch(call, request),
    }
}

bitflags::bitflags! {
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub struct OpenFlags: u32 {
        const WRITE_ONLY = 0o1;
        const READ_WRITE = 0o2;
        const APPEND = 0o2000;
        const NON_BLOCKING = 0o4000;
        const CLOSE_ON_EXEC = 0o2_000_000;
    }

    /// As `poll` has them.
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub struct Events: u16 {
        const READABLE = 1;
        const WRITABLE = 4;
        const NOT_OPEN = 32;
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
    const CHARACTER_DEVICE: u32 = 0o20_000;
    const REGULAR: u32 = 0o100_000;
}

pub trait Node: Any + Send + Sync {
    fn status(&self) -> Status;

    /// May sleep. 0 means that there is no more.
    fn read(&self, task: &Task, open: &Open, buffer: &mut [u8]) -> Result<usize>;

    /// May sleep. Returns how much it took.
    fn write(&self, task: &Task, open: &Open, bytes: &[u8]) -> Result<usize>;

    /// Whether it has positions, and so never keeps a reader waiting.
    fn is_seekable(&self) -> bool {
        true
    }

    fn readiness(&self, _: &Task) -> Events {
        Events::READABLE | Events::WRITABLE
    }
}

pub struct Open {
    node: Arc<dyn Node>,
    flags: AtomicU32,
    position: AtomicU64,
}

impl Open {
    fn new(node: Arc<dyn Node>, flags: OpenFlags) -> Arc<Self> {
        Arc::new(Self {
            node,
            flags: (flags - OpenFlags::CLOSE_ON_EXEC).bits().into(),
            position: 0.into(),
        })
    }

    fn flags(&self) -> OpenFlags {
        OpenFlags::from_bits_truncate(self.flags.load(Relaxed))
    }

    fn node_as<N: Node>(&self) -> Option<&N> {
        (&*self.node as &dyn Any).downcast_ref()
    }

    fn check_readable(&self) -> Result {
        let may = !self.flags().contains(OpenFlags::WRITE_ONLY);
        may.then_some(()).ok_or(Error::BadHandle)
    }

    fn check_writable(&self) -> Result {
        let may = self
            .flags()
            .intersects(OpenFlags::WRITE_ONLY | OpenFlags::READ_WRITE);
        may.then_some(()).ok_or(Error::BadHandle)
    }

    /// Reads on from the position in `contents`.
    fn read_from(&self, contents: &[u8], buffer: &mut [u8]) -> usize {
        let rest = contents.get(self.position.load(Relaxed) as usize..);
        let rest = rest.unwrap_or_default();
        let count = rest.len().min(buffer.len());
        buffer[..count].copy_from_slice(&rest[..count]);
        self.position.fetch_add(count as u64, Relaxed);
        count
    }
}
