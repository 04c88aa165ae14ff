//! The limits that a program can run into.

/// CPUs beyond this many stay asleep.
pub const MAX_CPUS: usize = 64;
/// Live threads in the whole machine.
pub const MAX_THREADS: usize = 4096;
/// Live threads in one process, so that it cannot starve the shell of them.
pub const MAX_THREADS_PER_PROCESS: usize = 2048;
/// Processes, running or waiting to be reaped.
pub const MAX_PROCESSES: usize = 64;
/// Open handles in one process.
pub const MAX_HANDLES: usize = 4096;
/// Open files in one process.
pub const MAX_DESCRIPTORS: usize = 1024;
/// Processes that one program has made with `fork`, running or not yet waited for.
pub const MAX_FORKED: usize = 1024;
/// The bytes in all of a program's files, and in its System V segments.
pub const MAX_FILE_BYTES: u64 = 128 << 20;
/// Its files, folders and pipes.
pub const MAX_FILES: usize = 16_384;
/// Its System V objects of each kind, and its POSIX message queues.
pub const MAX_IPC_OBJECTS: usize = 1024;
/// Wait queues in the whole machine. Most handles have one, as has a futex with waiters.
pub const MAX_WAIT_QUEUES: usize = 24_576;
/// A semaphore's count.
pub const MAX_PERMITS: u32 = i32::MAX as u32;
/// Conditions in one monitor.
pub const MAX_CONDITIONS: usize = 64;
/// Messages that one channel holds.
pub const MAX_CHANNEL_CAPACITY: usize = 4096;
/// Separate mappings in one address space.
pub const MAX_REGIONS: usize = 16_384;
/// The size of an executable file.
pub const MAX_EXECUTABLE_BYTES: usize = 128 << 20;
/// All of a program's arguments together, with one terminator each.
pub const MAX_ARGUMENT_BYTES: usize = 128 << 10;

/// Where a position-independent executable is loaded. Fixed, so that gdb can find it.
pub const PIE_BASE: u64 = 0x5555_5555_4000;
/// The main thread's stack ends here.
pub const MAIN_STACK_TOP: u64 = 0x7fff_ffff_f000;
pub const MAIN_STACK_BYTES: u64 = 8 << 20;
