//! The Linux calls that we lack. Each fails, and is named once so that a student knows why.

use crate::arch::Registers;
use crate::arguments;
use crate::devices::output;
use crate::memory::UserPtr;
use crate::process::Task;
use abi::link::Channel;
use abi::options::SpawnFlags;
use abi::{Error, Result};
use alloc::format;
use syscalls::Sysno;

/// Where libraries look for facts about the system, and do without if there are none.
const SYSTEM_FOLDERS: [&[u8]; 4] = [b"/proc", b"/sys/", b"/etc/", b"/usr/"];

#[inline(never)]
pub fn call(task: &Task, registers: &Registers) -> Result<u64> {
    let [first, second, ..] = registers.arguments();
    let path = match Sysno::new(registers.rax as usize) {
        // Libraries try these, and have another way if they fail.
        Some(
            Sysno::clone3
            | Sysno::rseq
            | Sysno::statx
            | Sysno::membarrier
            | Sysno::mremap
            | Sysno::sysinfo
            | Sysno::uname,
        ) => {
            return Err(Error::NoSuchCall);
        }
        Some(Sysno::open | Sysno::readlink | Sysno::access | Sysno::stat) => first,
        Some(Sysno::openat | Sysno::readlinkat) => second,
        _ => return report(task, registers.rax),
    };
    match SYSTEM_FOLDERS.contains(&&*arguments::c_string(task, UserPtr::new(path), 5)?) {
        true => Err(Error::NotFound),
        false => report(task, registers.rax),
    }
}

pub fn report(task: &Task, number: u64) -> Result<u64> {
    let known = Sysno::new(number as usize);
    // All the numbers that mean nothing count as one, or a program could go on being told for ever.
    let is_news = task
        .process
        .linux
        .told_about
        .lock()
        .insert(known.map_or(u16::MAX, |known| known as u16));
    if is_news && !task.process.flags.contains(SpawnFlags::NO_OUTPUT) {
        let call = known.map_or(format!("number {number}"), |known| {
            format!("`{}`", known.name())
        });
        let text =
            format!("proberen: there is no system call {call} here, so it fails with ENOSYS\n");
        output::write(Channel::Stderr, text.as_bytes())?;
    }
    Err(Error::NoSuchCall)
}
