//! What the kernel tells ring 3 about processes, threads and locks.
//!
//! A process that ends badly keeps its memory and its thread and lock records, as they were at
//! that moment, until its parent reaps it. Reports are written from these, in ring 3.

use crate::bundle::Settings;
use crate::options::Protocol;
use crate::{Cpu, Pid, Priority, Tid, numbered, record};
use core::fmt;

record! {
    /// Short text, padded with zeros.
    pub struct Name {
        pub bytes: [u8; 32],
    }
}

impl Name {
    /// Keeps as much of `text` as fits. Control characters become `?`: a name is only ever text.
    pub fn new(text: impl AsRef<[u8]>) -> Self {
        let mut name = Self::default();
        for (slot, &byte) in name.bytes.iter_mut().zip(text.as_ref()) {
            *slot = if byte.is_ascii_control() { b'?' } else { byte };
        }
        name
    }

    pub fn as_str(&self) -> &str {
        let text = self.bytes.utf8_chunks().next();
        text.map_or("", |text| text.valid().trim_end_matches('\0'))
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.as_str())
    }
}

numbered! {
    pub enum ThreadState {
        Ready = 0,
        Running = 1,
        /// Waiting for a time alone.
        Sleeping = 2,
        /// Waiting at the lock that `waits_for` names.
        Blocked = 3,
    }
}

record! {
    pub struct ThreadRecord {
        pub pid: Pid,
        pub tid: Tid,
        /// Empty unless the program named the thread.
        pub name: Name,
        pub state: u8,
        /// Where it runs or last ran.
        pub cpu: Cpu,
        pub own_priority: Priority,
        /// With what it has inherited.
        pub priority: Priority,
        /// The [`LockRecord::id`] at which it waits, or was refused for closing a cycle; else 0.
        pub waits_for: u32,
        /// When its wait gives up, as [`crate::Deadline::number`].
        pub deadline: u64,
        pub cpu_nanos: u64,
        /// The futex that is woken when it exits, which is where a thread that joins it waits.
        pub exit_futex: u64,
        /// In DWARF's order: rax rdx rcx rbx rsi rdi rbp rsp r8..r15 rip. Zero until it has ended.
        pub registers: [u64; 17],
    }
}

impl ThreadRecord {
    pub fn state(&self) -> ThreadState {
        ThreadState::from_number(self.state.into()).unwrap_or(ThreadState::Ready)
    }
}

numbered! {
    /// What a wait queue belongs to.
    pub enum LockKind {
        Semaphore = 0,
        Mutex = 1,
        Condvar = 2,
        /// The way into a monitor.
        Monitor = 3,
        /// A monitor's condition; `address` is its number.
        Condition = 4,
        /// Where the signallers of a Hoare monitor wait.
        Urgent = 5,
        RwLock = 6,
        /// Not a queue: one record for each reader inside the reader-writer lock of the same id.
        ReadHold = 7,
        Barrier = 8,
        ChannelSend = 9,
        ChannelReceive = 10,
        Resources = 11,
        Futex = 12,
        InheritingFutex = 13,
        Input = 14,
        Output = 15,
        Child = 16,
        Kernel = 17,
        PipeRead = 18,
        PipeWrite = 19,
        /// Opening a FIFO whose other end nobody has opened.
        PipeOpen = 20,
        FileLock = 21,
        /// A set of System V semaphores.
        SemaphoreSet = 22,
        MessageSend = 23,
        MessageReceive = 24,
        /// `poll` or `select`, on files that only the program's own processes can make ready.
        Poll = 25,
        /// For a process of the same family to end, or to call `execve`.
        Offspring = 26,
    }
}

impl LockKind {
    /// Whether only another thread of the same process can end a wait here.
    pub const fn needs_peer(self) -> bool {
        !matches!(
            self,
            Self::Input | Self::Output | Self::Child | Self::Kernel
        )
    }

    /// Whether a signal ends a wait here, as it does on Linux.
    pub const fn is_interruptible(self) -> bool {
        matches!(self, Self::Futex | Self::Input) || self as u8 >= Self::PipeRead as u8
    }

    pub const fn noun(self) -> &'static str {
        match self {
            Self::Semaphore => "semaphore",
            Self::Mutex => "mutex",
            Self::Condvar => "condvar",
            Self::Monitor => "monitor",
            Self::Condition => "condition",
            Self::Urgent => "urgent queue",
            Self::RwLock => "rwlock",
            Self::ReadHold => "read lock",
            Self::Barrier => "barrier",
            Self::ChannelSend => "full channel",
            Self::ChannelReceive => "empty channel",
            Self::Resources => "resources",
            Self::Futex => "futex",
            Self::InheritingFutex => "inheriting futex",
            Self::Input => "input",
            Self::Output => "output",
            Self::Child => "child",
            Self::Kernel => "kernel",
            Self::PipeRead => "empty pipe",
            Self::PipeWrite => "full pipe",
            Self::PipeOpen => "the other end of FIFO",
            Self::FileLock => "lock on file",
            Self::SemaphoreSet => "semaphore set",
            Self::MessageSend => "full message queue",
            Self::MessageReceive => "message on queue",
            Self::Poll => "any of several files",
            Self::Offspring => "a child process",
        }
    }
}

record! {
    /// One wait queue.
    pub struct LockRecord {
        /// Never 0, and never used again.
        pub id: u32,
        pub pid: Pid,
        pub kind: u16,
        pub protocol: u16,
        /// 0 if it is free or is not a thing that has an owner.
        pub owner: Tid,
        /// Empty unless the program named it.
        pub name: Name,
        /// A futex's word.
        pub address: u64,
        pub waiters: u64,
        /// How often it got an owner.
        pub acquisitions: u64,
        /// How often a thread got it by spinning.
        pub spins: u64,
        /// How often a thread went to sleep here.
        pub sleeps: u64,
    }
}

impl LockRecord {
    pub fn kind(&self) -> LockKind {
        LockKind::from_number(self.kind.into()).unwrap_or(LockKind::Kernel)
    }

    pub fn protocol(&self) -> Protocol {
        Protocol::from_number(self.protocol.into()).unwrap_or(Protocol::None)
    }
}

/// Like `mutex fork 2`, `semaphore #17` or `futex 0x4c72a0`.
impl fmt::Display for LockRecord {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        use LockKind::*;
        let (kind, noun) = (self.kind(), self.kind().noun());
        match (kind, self.name.as_str()) {
            (Futex | InheritingFutex, _) => write!(f, "{noun} {:#x}", self.address),
            (Condition, "") => write!(f, "{noun} {} #{}", self.address, self.id),
            (Condition, name) => write!(f, "{noun} {} of {name}", self.address),
            (Poll | Offspring, _) => f.write_str(noun),
            (_, "") if !kind.needs_peer() => f.write_str(noun),
            (_, "") => write!(f, "{noun} #{}", self.id),
            (_, name) => write!(f, "{noun} {name}"),
        }
    }
}

record! {
    /// A thread took a lock in an order that could deadlock.
    pub struct OrderWarning {
        pub tid: Tid,
        pub length: u32,
        /// The first few locks of the cycle. Each has been held while taking the next, and now
        /// the thread takes the first while it holds the last.
        pub cycle: [Name; 8],
    }
}

record! {
    /// To the kernel, a program and all that it forks are one process. This says which of Linux's
    /// processes a thread is in, or which of them holds the other end of a pipe.
    pub struct KinRecord {
        /// What `getpid` says there.
        pub process: Tid,
        /// 0 for a pipe.
        pub thread: Tid,
        /// The [`LockRecord::id`] at which a wait is for this process to end; else 0.
        pub could_wake: u32,
    }
}

record! {
    pub struct ProcessRecord {
        pub pid: Pid,
        pub parent: Pid,
        pub name: Name,
        /// 0 once it has ended and waits to be reaped.
        pub threads: u32,
        pub handles: u32,
    }
}

numbered! {
    pub enum ExitCause {
        /// It chose its own status.
        Exited = 0,
        /// The CPU refused an instruction.
        Fault = 1,
        /// It sent itself a fatal signal, as `abort` does.
        Signal = 2,
        /// By another process, or by Ctrl-C.
        Killed = 3,
        Deadlock = 4,
        OutOfMemory = 5,
    }
}

record! {
    pub struct ExitRecord {
        pub pid: Pid,
        pub cause: u32,
        /// As a shell shows it: the program's own, 1 for a deadlock, or 128 plus a signal.
        pub status: u32,
        /// The thread that ended the process; 0 if none did.
        pub tid: Tid,
        /// A fault's exception vector, error code and, for a page fault, address.
        pub vector: u64,
        pub error_code: u64,
        pub address: u64,
        /// What was added to the executable's addresses when it was loaded.
        pub load_bias: u64,
    }
}

impl ExitRecord {
    pub fn cause(&self) -> ExitCause {
        ExitCause::from_number(self.cause.into()).unwrap_or(ExitCause::Killed)
    }
}

bitflags::bitflags! {
    /// What the machine can talk through.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Devices: u32 {
        const HOST_LINK = 1 << 0;
        const SERIAL = 1 << 1;
        const KEYBOARD = 1 << 2;
        const SCREEN = 1 << 3;
    }
}

record! {
    pub struct SystemRecord {
        pub cpus: u32,
        pub settings: u32,
        pub devices: u32,
        /// The caller, as other processes know it.
        pub pid: Pid,
        pub total_frames: u64,
        pub free_frames: u64,
        pub heap_bytes: u64,
        pub threads: u64,
        pub wait_queues: u64,
        pub processes: u64,
        /// How many system calls the calling thread has made, this one included.
        pub calls: u64,
        /// Not 0 if the caller's schedule is being chosen by `explore` or `replay`.
        pub controlled: u64,
    }
}

impl SystemRecord {
    pub fn settings(&self) -> Settings {
        Settings::from_bits_truncate(self.settings)
    }

    pub fn devices(&self) -> Devices {
        Devices::from_bits_truncate(self.devices)
    }
}
