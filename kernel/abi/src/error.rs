//! Why a call failed. The numbers are Linux's `errno` values; a call returns one negated.

use core::fmt;

pub type Result<T = ()> = core::result::Result<T, Error>;

crate::numbered! {
    pub enum Error {
        NotOwner = 1,
        NotFound = 2,
        NoSuchThread = 3,
        Interrupted = 4,
        ArgumentsTooLong = 7,
        BadExecutable = 8,
        BadHandle = 9,
        NoSuchChild = 10,
        TryAgain = 11,
        OutOfMemory = 12,
        Forbidden = 13,
        BadAddress = 14,
        Busy = 16,
        Exists = 17,
        Invalid = 22,
        TooManyHandles = 24,
        NotATerminal = 25,
        NotSeekable = 29,
        Closed = 32,
        Deadlock = 35,
        NoSuchCall = 38,
        Overflow = 75,
        TimedOut = 110,
        Cancelled = 125,
        OwnerDied = 130,
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::NotOwner => "the caller does not own the lock",
            Self::NotFound => "no such file",
            Self::NoSuchThread => "no such thread or process",
            Self::Interrupted => "interrupted by a signal",
            Self::ArgumentsTooLong => "the arguments are too long",
            Self::BadExecutable => "not a static x86-64 executable",
            Self::BadHandle => "the handle is stale or of another kind",
            Self::NoSuchChild => "no such child process",
            Self::TryAgain => "not possible just now, or too many threads or processes",
            Self::OutOfMemory => "out of memory",
            Self::Forbidden => "only the system's own tools may do that",
            Self::BadAddress => "bad address",
            Self::Busy => "still in use",
            Self::Exists => "already there",
            Self::Invalid => "invalid argument",
            Self::TooManyHandles => "too many handles",
            Self::NotATerminal => "not a terminal",
            Self::NotSeekable => "the stream cannot seek",
            Self::Closed => "the channel is closed",
            Self::Deadlock => "waiting would deadlock",
            Self::NoSuchCall => "no such system call",
            Self::Overflow => "the count would overflow",
            Self::TimedOut => "timed out",
            Self::Cancelled => "the request was cancelled",
            Self::OwnerDied => "the last owner exited while it held the lock",
        })
    }
}

impl core::error::Error for Error {}
