//! What Linux has and we lack. Each such thing fails, and is named once so that a student knows why.

use super::first_release;
use crate::devices::output;
use crate::process::Task;
use abi::link::Channel;
use abi::options::SpawnFlags;
use abi::{Error, Result};
use alloc::format;
use alloc::string::String;
use core::fmt;
use syscalls::Sysno;

/// Or a program could go on being told for ever.
const MOST_REMARKS: usize = 32;

#[inline(never)]
pub fn call(task: &Task, number: u64) -> Result<u64> {
    match Sysno::new(number as usize) {
        // Libraries try these, and have another way if they fail.
        Some(
            Sysno::clone3
            | Sysno::rseq
            | Sysno::statx
            | Sysno::membarrier
            | Sysno::sendfile
            | Sysno::copy_file_range,
        ) => Err(Error::NoSuchCall),
        Some(known) => thing(
            task,
            format_args!("system call `{}`", known.name()),
            Error::NoSuchCall,
        ),
        None => thing(
            task,
            format_args!("system call number {number}"),
            Error::NoSuchCall,
        ),
    }
}

/// For a call that we have, but not with this command or flag.
pub fn option<T>(task: &Task, call: &str, option: i32, error: Error) -> Result<T> {
    thing(task, format_args!("option {option:#x} of `{call}`"), error)
}

#[cold]
pub fn thing<T>(task: &Task, what: fmt::Arguments, error: Error) -> Result<T> {
    let code = syscalls::Errno::new(error as i32)
        .name()
        .unwrap_or("an error");
    let what = format!("{what}");
    remark(
        task,
        format!("there is no {what:.200} here, so it fails with {code}"),
    )
    .and(Err(error))
}

/// Tells the user, unless that has been done. May sleep.
pub fn remark(task: &Task, text: String) -> Result {
    let mut told = task.process.linux.told_about.lock();
    let is_news = told.len() < MOST_REMARKS && told.insert(text.clone());
    drop(told);
    if let Some(control) = task.process.control.as_ref().filter(|_| is_news)
        && !first_release::applies(task)
    {
        control.record_output(Channel::Log, format!("{text}\n").as_bytes());
    }
    if is_news && !task.process.flags.contains(SpawnFlags::NO_OUTPUT) {
        output::write(Channel::Stderr, format!("proberen: {text}\n").as_bytes())?;
    }
    Ok(())
}
