//! Files, in Unix's three levels: a *descriptor* is a process's number for an [`Open`] file, which
//! has a position and flags, and leads to a [`Node`], the thing itself.
//!
//! There is no disk. Each program has a [`FileSystem`] of its own, in memory, which ends with it.

mod attributes;
pub mod console;
pub mod descriptors;
mod facts;
mod folders;
mod host;
mod inode;
mod lock_calls;
mod locks;
mod names;
mod open;
mod paths;
mod pipes;
mod poll;
mod regular;
mod select;
pub mod transfer;
mod tree;
mod usage;

pub use console::send;
pub use host::executable;
pub use open::{Events, Node, Open, OpenFlags, Status};
pub use poll::Watchers;
pub use regular::mappable;

use crate::arch::{Rank, SpinLock};
use crate::arguments::Request;
use crate::process::Task;
use crate::sched::QueueId;
use abi::{Call, Result, Tid};
use alloc::sync::Arc;
use core::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use descriptors::{Descriptor, Descriptors};
use locks::Locks;
use spin::Once;

/// The files of a program, which all of its processes share. Most programs use none, so each part
/// is made when it is first needed.
pub struct FileSystem {
    tree: SpinLock<Option<tree::Tree>>,
    usage: Once<Arc<usage::Usage>>,
    locks: Once<Arc<Locks>>,
}

impl Default for FileSystem {
    fn default() -> Self {
        Self {
            tree: SpinLock::new(Rank::Files, None),
            usage: Once::new(),
            locks: Once::new(),
        }
    }
}

/// [`Once::call_once`], which others spin for, so its caller must not lose its CPU meanwhile.
fn once<T>(cell: &Once<T>, make: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let _off = crate::arch::InterruptsOff::new();
        cell.call_once(make)
    })
}

/// What each of those processes has of its own.
pub struct PerGroup {
    descriptors: Descriptors,
    /// The number of its working folder, or 0 for the one that programs start in.
    folder: AtomicU64,
    umask: AtomicU32,
    /// Set once it has asked for a record lock: where they are, and its name there.
    record_locks: Once<(Arc<Locks>, Tid)>,
}

impl PerGroup {
    pub fn standard() -> Self {
        Self {
            descriptors: Descriptors::standard(),
            folder: 0.into(),
            umask: 0o022.into(),
            record_locks: Once::new(),
        }
    }

    /// A child shares its parent's open files, and has none of its record locks.
    pub fn fork(&self, task: &Task) -> Result<PerGroup> {
        Ok(Self {
            descriptors: self.descriptors.copy(task)?,
            folder: self.folder.load(Relaxed).into(),
            umask: self.umask.load(Relaxed).into(),
            record_locks: Once::new(),
        })
    }

    pub fn on_exec(&self, task: &Task) {
        for open in self.descriptors.take(|closes_on_exec| closes_on_exec) {
            self.let_go(task, open);
        }
    }

    /// The process has ended. Never sleeps.
    pub fn close_all(&self, task: &Task) {
        for open in self.descriptors.take(|_| true) {
            self.let_go(task, open);
        }
    }

    /// Whether this process holds the pipe's end, or the lock, that sleepers in `queue` wait for.
    pub fn could_wake(&self, queue: QueueId) -> bool {
        let holds = |(locks, me): &(Arc<Locks>, Tid)| locks.holds_up(queue, *me);
        self.record_locks.get().is_some_and(holds)
            || self.descriptors.any(|open| open.could_wake(queue))
    }

    /// A descriptor of `open` has been closed.
    fn let_go(&self, task: &Task, open: Arc<Open>) {
        if let Some(end) = open.node_as::<pipes::End>() {
            task.uses(key::of_file(end.number()), true);
        }
        // POSIX's oddest rule: closing any descriptor of a file gives up the process's locks on it.
        let had_records = (self.record_locks.get())
            .is_some_and(|(locks, me)| locks.release_records(open.node.number(), *me));
        if had_records || open.flock.is_completed() {
            task.uses(key::LOCKS, true);
        }
    }
}

/// What the explorer is told that a call has used.
mod key {
    use super::Descriptor;
    use abi::Tid;

    /// Every folder's entries, and which folder each process works in.
    pub const NAMES: u64 = 0;
    /// The locks on all files, as a deadlock can run through several.
    pub const LOCKS: u64 = 1;
    pub const RANDOM: u64 = 2;

    pub fn of_file(number: u64) -> u64 {
        1 << 30 | number & ((1 << 30) - 1)
    }

    /// Or, for none, which of the process's numbers are free.
    pub fn of_descriptor(Tid(process): Tid, descriptor: Option<Descriptor>) -> u64 {
        let slot = descriptor.map_or(0x7ff, |descriptor| descriptor.0 as u32 & 0x7ff);
        u64::from(1 << 31 | process << 11 | slot)
    }
}

#[inline(never)]
pub fn dispatch(call: Call, request: Request) -> Result<u64> {
    /// An older call that is a newer one with some of its arguments filled in.
    macro_rules! short {
        (|$($given:ident),*| $function:path, $($argument:expr),*) => {
            request.to(|task: &mut Task, $($given),*| $function(task, $($argument),*))
        };
    }
    const HERE: Descriptor = Descriptor::WORKING_FOLDER;
    match call {
        Call::Readv => request.to(transfer::read_scattered),
        Call::Writev => request.to(transfer::write_gathered),
        Call::Pread64 => request.to(transfer::read_at),
        Call::Pwrite64 => request.to(transfer::write_at),
        Call::Lseek => request.to(transfer::seek),

        Call::Close => request.to(descriptors::close),
        Call::Dup => request.to(descriptors::duplicate),
        Call::Dup2 => request.to(descriptors::duplicate_as),
        Call::Dup3 => request.to(descriptors::duplicate_with),
        Call::Fcntl => request.to(descriptors::control),
        Call::Ioctl => request.to(descriptors::control_device),
        Call::Flock => request.to(lock_calls::lock_whole),

        Call::Openat => request.to(paths::open),
        Call::Open => short!(|path, flags, mode| paths::open, HERE, path, flags, mode),
        Call::Creat => short!(
            |path, mode| paths::open,
            HERE,
            path,
            OpenFlags::AFRESH,
            mode
        ),
        Call::Mkdirat => request.to(names::make_folder),
        Call::Mkdir => short!(|path, mode| names::make_folder, HERE, path, mode),
        Call::Mknodat => request.to(names::make_node),
        Call::Mknod => short!(|path, mode| names::make_node, HERE, path, mode),
        Call::Linkat => request.to(names::link),
        Call::Link => short!(|old, new| names::link, HERE, old, HERE, new),
        Call::Renameat => request.to(names::rename),
        Call::Rename => short!(|old, new| names::rename, HERE, old, HERE, new),
        Call::Unlinkat => request.to(names::remove),
        Call::Unlink => short!(|path| names::remove, HERE, path, 0),
        Call::Rmdir => short!(|path| names::remove, HERE, path, names::REMOVE_FOLDER),

        Call::Getdents64 => request.to(folders::list),
        Call::Getcwd => request.to(folders::working),
        Call::Chdir => request.to(folders::enter_path),
        Call::Fchdir => request.to(folders::enter),

        Call::Fstat => request.to(attributes::describe),
        Call::Newfstatat => request.to(attributes::describe_path),
        Call::Stat | Call::Lstat => short!(|path, to| attributes::describe_path, HERE, path, to, 0),
        Call::Faccessat | Call::Faccessat2 => request.to(attributes::check_access),
        Call::Access => short!(|path, wanted| attributes::check_access, HERE, path, wanted),
        Call::Readlinkat => request.to(attributes::read_link),
        Call::Readlink => short!(|path| attributes::read_link, HERE, path),
        Call::Fchmod => request.to(attributes::set_mode),
        Call::Fchmodat => request.to(attributes::set_mode_of_path),
        Call::Chmod => short!(|path, mode| attributes::set_mode_of_path, HERE, path, mode),
        Call::Umask => request.to(attributes::set_umask),
        Call::Ftruncate => request.to(attributes::resize),
        Call::Truncate => request.to(attributes::resize_path),
        Call::Fallocate => request.to(attributes::allocate),
        Call::Fsync | Call::Fdatasync => request.to(attributes::flush),

        Call::Pipe2 => request.to(pipes::make),
        Call::Pipe => short!(|to| pipes::make, to, 0),
        Call::Poll => request.to(poll::poll),
        Call::Ppoll => request.to(poll::poll_masked),
        Call::Select => request.to(select::select),
        Call::Pselect6 => request.to(select::select_masked),
        _ => super::ipc::dispatch(call, request),
    }
}
