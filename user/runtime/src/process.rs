//! Ending this process, and starting others.

use crate::call::{self, address};
use crate::thread;
use abi::linux::signal;
use abi::options::SpawnFlags;
use abi::records::ExitRecord;
use abi::{Call, Deadline, Error, Pid, Result};
use alloc::vec::Vec;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ExitCode(pub u8);

impl ExitCode {
    pub const SUCCESS: Self = Self(0);
    /// A property was violated.
    pub const FAILURE: Self = Self(1);
    /// Bad usage or input.
    pub const USAGE: Self = Self(2);
}

/// Ends every thread of the process. Any of them may call it.
pub fn exit(code: ExitCode) -> ! {
    let result = call::plain(Call::ExitGroup, [code.0.into()]);
    unreachable!("exit returned {result:?}")
}

/// Ends the process with a report on where the caller was.
pub fn abort() -> ! {
    let _does_not_return = call::plain(Call::Tkill, [thread::id().0.into(), signal::ABRT.into()]);
    exit(ExitCode(128 + signal::ABRT))
}

/// Runs the bundle's `file`. The first of `arguments` is the name that the program goes by.
pub fn spawn<Word: AsRef<[u8]>>(
    file: &str,
    arguments: &[Word],
    flags: SpawnFlags,
) -> Result<Child> {
    let words: &[u8] = &join_words(arguments)?;
    let arguments = [
        address(file),
        file.len() as u64,
        address(words),
        words.len() as u64,
        flags.bits(),
    ];
    call::plain(Call::ProcessSpawn, arguments).map(|pid| Child(Pid(pid as u32)))
}

/// Each word, and a zero byte after it.
pub(crate) fn join_words<Word: AsRef<[u8]>>(arguments: &[Word]) -> Result<Vec<u8>> {
    let mut words = Vec::new();
    for word in arguments.iter().map(Word::as_ref) {
        if word.contains(&0) {
            return Err(Error::Invalid);
        }
        words.extend(word.iter().chain(&[0]));
    }
    Ok(words)
}

/// Only for a child, unless the caller is one of the system's tools.
pub fn kill(pid: Pid) -> Result {
    call::plain(Call::ProcessKill, [pid.0.into()]).map(drop)
}

/// Waits until a child has ended. It stays until its [`Child`] is dropped.
pub fn wait_for(child: Pid, deadline: Deadline) -> Result<ExitRecord> {
    call::for_record(Call::ProcessWait, |out| {
        [child.0.into(), out, deadline.number()]
    })
}

/// Dropping it kills the process, if it still runs, and frees what the kernel kept of it.
#[derive(Debug)]
pub struct Child(pub(crate) Pid);

impl Child {
    pub fn pid(&self) -> Pid {
        self.0
    }

    pub fn wait(&self) -> ExitRecord {
        self.wait_until(Deadline::Never).expect("it is our child")
    }

    pub fn wait_until(&self, deadline: Deadline) -> Result<ExitRecord> {
        wait_for(self.0, deadline)
    }

    /// Reads its memory, which outlasts it if it ended badly.
    pub fn read(&self, from: u64, buffer: &mut [u8]) -> Result {
        let length = buffer.len() as u64;
        let arguments = [self.0.0.into(), from, address(&raw mut *buffer), length];
        // SAFETY: the kernel writes within the buffer.
        unsafe { call::unchecked(Call::ProcessRead, arguments).map(drop) }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        let reap = || call::plain(Call::ProcessReap, [self.0.0.into()]);
        if reap() == Err(Error::Busy) {
            let _ended_meanwhile = kill(self.0);
            self.wait();
            reap().expect("it has ended");
        }
    }
}
