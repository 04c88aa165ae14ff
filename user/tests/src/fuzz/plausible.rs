//! Arguments that get past a call's first checks, as wild ones seldom do.

use super::{SCRATCH, SCRATCH_BYTES};
use abi::Call;
use core::ffi::CStr;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use fastrand::Rng;
use runtime::call::address;

#[derive(Clone, Copy)]
enum Kind {
    Wild,
    Below(u64),
    OneOf(&'static [i64]),
    /// Any of these bits.
    Flags(u64),
    /// The address of one of these.
    Record(&'static [[i64; 4]]),
    /// The address of 16-bit numbers: operations on semaphores, or interests for `poll`.
    Shorts,
    /// What this call returned lately.
    From(Call),
    Descriptor,
    Path,
    Name,
    Buffer,
    Length,
}

#[rustfmt::skip]
fn parameters(call: Call) -> &'static [Kind] {
    use Call::*;
    use Kind::*;
    const ZERO: Kind = Below(1);
    const FOLDER: Kind = OneOf(&[-100, -100, -100, 3, 4, 5]);
    const HOW: Kind = OneOf(&[0, 0, 0, 1, 2, 0o102, 0o102, 0o302, 0o1101, 0o2102, 0o4000, 0o4102, 0o200_000]);
    const MODE: Kind = OneOf(&[0o600, 0o10_600, 0o100_600]);
    const AT: Kind = OneOf(&[0, 0, 0x100, 0x200, 0x1000]);
    const BRIEFLY: Kind = Record(&[[0, 0, 0, 0], [0, 50, 0, 50], [0, 50_000, 0, 0]]);
    const WHO: Kind = OneOf(&[-1, -1, 0, 1, 7, 8]);
    const CREATE: Kind = OneOf(&[0, 0o1600, 0o1600, 0o3600]);
    const COMMAND: Kind = OneOf(&[0, 1, 2, 2, 2, 11]);
    /// A lock's type, start and length; a queue's attributes; a message; a set of descriptors.
    const SMALL: Kind = Record(&[[0, 2, 8, 0], [1, 0, 0, 0], [1, 4, 4, 0], [2, 1, 64, 0], [0o4000, 3, 9000, 0], [0xf8, 0, 0, 0]]);
    match call {
        Read | Write | Getdents64 | Pread64 | Pwrite64 => &[Descriptor, Buffer, Length, Length],
        Close | Dup | Fsync | Fdatasync | Fchdir | Fchmod | Readv | Writev | Ioctl => &[Descriptor],
        Dup2 | Dup3 => &[Descriptor, Descriptor, ZERO],
        Lseek | Ftruncate => &[Descriptor, Length, Below(3)],
        Fallocate => &[Descriptor, ZERO, Length, Length],
        Fstat => &[Descriptor, Buffer],
        Fcntl => &[Descriptor, Below(8), SMALL],
        Flock => &[Descriptor, OneOf(&[1, 2, 5, 6, 8])],
        Pipe | Pipe2 => &[Buffer, Flags(0o4000)],
        Poll => &[Shorts, Below(4), Below(2)],
        Ppoll => &[Shorts, Below(4), BRIEFLY, ZERO],
        Select | Pselect6 => &[Below(12), Buffer, Buffer, ZERO, BRIEFLY, ZERO],
        Mmap => &[ZERO, Length, Below(4), OneOf(&[1, 2, 0x21]), Descriptor, Flags(0x3000)],
        Msync | Munmap => &[From(Mmap), Length, ZERO],

        Open => &[Path, HOW, MODE],
        Creat | Mkdir | Mknod | Chmod | Unlink | Rmdir | Chdir => &[Path, MODE],
        Stat | Lstat | Readlink => &[Path, Buffer, Length],
        Access | Truncate => &[Path, Below(8)],
        Rename | Link => &[Path, Path],
        Getcwd => &[Buffer, Length],
        Openat => &[FOLDER, Path, HOW, MODE],
        Mkdirat | Mknodat | Fchmodat => &[FOLDER, Path, MODE],
        Newfstatat | Readlinkat => &[FOLDER, Path, Buffer, AT],
        Faccessat | Faccessat2 => &[FOLDER, Path, Below(8), AT],
        Unlinkat => &[FOLDER, Path, AT],
        Renameat | Linkat => &[FOLDER, Path, FOLDER, Path, ZERO],

        Execve => &[Path, ZERO, ZERO],
        Wait4 => &[WHO, Buffer, Flags(3), Buffer],
        Waitid => &[Below(3), From(Fork), Buffer, OneOf(&[4, 5, 0x100_0005]), Buffer],
        Kill => &[From(Fork), Below(32)],
        Setpgid | Getpgid => &[WHO, WHO],
        Getitimer => &[ZERO, Buffer],
        Setitimer => &[ZERO, Record(&[[0; 4], [0, 0, 0, 900], [0, 2000, 0, 2000]]), Buffer],

        Semget => &[Below(4), Below(5), CREATE],
        Semop | Semtimedop => &[From(Semget), Shorts, Below(4), BRIEFLY],
        Semctl => &[From(Semget), Below(3), OneOf(&[0, 1, 2, 11, 12, 13, 14, 15, 16, 16, 17]), Wild],
        Shmget => &[Below(4), Length, CREATE],
        Shmat => &[From(Shmget), OneOf(&[0, 0, SCRATCH as i64 + 1]), Flags(0o170_000)],
        Shmdt => &[From(Shmat)],
        Shmctl => &[From(Shmget), COMMAND, Buffer],
        Msgget => &[Below(4), CREATE],
        Msgsnd => &[From(Msgget), SMALL, Length, Flags(0o4000)],
        Msgrcv => &[From(Msgget), Buffer, Length, OneOf(&[0, 0, 1, 2, -2]), Flags(0o34_000)],
        Msgctl => &[From(Msgget), COMMAND, Buffer],
        MqOpen => &[Name, HOW, MODE, SMALL],
        MqUnlink => &[Name],
        MqTimedsend => &[From(MqOpen), Buffer, Below(9), Below(3), BRIEFLY],
        MqTimedreceive => &[From(MqOpen), Buffer, Length, Buffer, BRIEFLY],
        MqGetsetattr => &[From(MqOpen), SMALL, Buffer],
        _ => &[],
    }
}

/// For each of Linux's calls, its last two results.
static RESULTS: [[AtomicU64; 2]; Call::HandleClose as usize] =
    [const { [const { AtomicU64::new(1) }; _] }; _];

pub fn note_result(call: Call, result: u64) {
    if let Some([last, before]) = RESULTS.get(call as usize) {
        before.store(last.swap(result, Relaxed), Relaxed);
    }
}

/// Replaces most of the wild `arguments`.
pub fn tame(call: Call, arguments: &mut [u64; 6], random: &mut Rng) {
    for (argument, kind) in arguments.iter_mut().zip(parameters(call)) {
        if random.u8(..10) > 0 {
            *argument = kind.choose(random).unwrap_or(*argument);
        }
    }
}

impl Kind {
    fn choose(self, random: &mut Rng) -> Option<u64> {
        #[rustfmt::skip]
        const PATHS: [&CStr; 14] = [
            c"a", c"a", c"b", c"b", c"a/b", c"a/b/", c"b/../a", c".", c"..", c"/tmp", c"/dev/shm/a",
            c"/dev/null", c"/dev/zero", c"/proc/self/exe",
        ];
        Some(match self {
            Self::Wild => return None,
            Self::Below(limit) => random.u64(..limit),
            Self::OneOf(values) => *random.choice(values)? as u64,
            Self::Flags(bits) => random.u64(..) & bits,
            Self::Record(records) => address(random.choice(records)?),
            Self::Shorts => shorts(random),
            Self::From(call) => random.choice(&RESULTS[call as usize])?.load(Relaxed),
            Self::Descriptor if random.bool() => return Self::From(Call::Open).choose(random),
            Self::Descriptor => random.u64(..10),
            Self::Path => address(random.choice(PATHS)?),
            Self::Name => address(random.choice(PATHS[..5].iter().copied())?),
            Self::Buffer => SCRATCH + random.u64(..SCRATCH_BYTES / 2) / 8 * 8,
            Self::Length => random.choice([0, 1, 8, 100, 4096, 8192, 9000, 70_000])?,
        })
    }
}

fn shorts(random: &mut Rng) -> u64 {
    /// `poll` writes to its list.
    static mut SHORTS: [i16; 48] = [
        0, 1, 0, 0, -1, 0, 1, 2, 0x1000, 1, -1, 0x1000, 0, 0, 0, 0, -2, 0x800, 2, 32767, 0, 0, 1,
        0, 3, 0, 1, 0, 4, 0, 5, 0, 5, 0, 1, 0, 6, 0, 4, 0, 7, 0, 1, 0, 8, 0, 1, 0,
    ];
    let index = match random.bool() {
        true => 3 * random.u64(..6),
        false => 24 + 4 * random.u64(..4),
    };
    address(&raw mut SHORTS) + 2 * index
}
