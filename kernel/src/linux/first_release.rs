//! Linux's calls as the first release answered them, for replaying its schedule tokens.
//!
//! A library takes other steps when a call works than when it fails, and a token counts steps. So
//! under those rules all that was missing stays missing. This file never changes.

use super::missing;
use crate::arguments::{self, Request};
use crate::memory::UserPtr;
use crate::process::Task;
use abi::control::Rules;
use abi::linux::{CloneFlags, MapFlags};
use abi::{Error, Result};
use syscalls::Sysno;

#[rustfmt::skip]
const CALLS_IT_HAD: [u64; 63] = [
    0, 1, 3, 5, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 19, 20, 24, 28, 34, 35, 39, 56, 60, 62, 72, 96,
    98, 102, 104, 107, 108, 110, 127, 128, 130, 131, 142, 143, 144, 145, 146, 147, 148, 157, 158,
    186, 200, 201, 202, 203, 204, 218, 228, 229, 230, 231, 234, 262, 273, 274, 302, 309, 318,
];

pub fn applies(task: &Task) -> bool {
    let control = task.process.control.as_ref();
    control.is_some_and(|control| control.rules == Rules::First)
}

/// `None` where today's answer is still the same.
pub fn answer(request: Request) -> Option<Result<u64>> {
    let (task, number) = (&*request.task, request.registers.rax);
    let [first, second, _, fourth, ..] = request.registers.arguments();
    let lacking = |call: Sysno| {
        let what = format_args!("system call `{}` under an s1 token", call.name());
        missing::thing(task, what, Error::NoSuchCall)
    };
    let start_of = |path| arguments::c_string(task, UserPtr::new(path), 5);
    let file = |call, path| match &*start_of(path)? {
        b"/proc" | b"/sys/" | b"/etc/" | b"/usr/" => Err(Error::NotFound),
        _ => lacking(call),
    };
    let thread = CloneFlags::VM | CloneFlags::SIGHAND | CloneFlags::THREAD;
    Some(match Sysno::new(number as usize)? {
        Sysno::close | Sysno::fcntl if (first as u32) < 3 => Ok(0),
        Sysno::newfstatat if start_of(second).is_ok_and(|path| !path.is_empty()) => {
            Err(Error::NotFound)
        }
        Sysno::mmap if fourth & MapFlags::ANONYMOUS.bits() == 0 => Err(Error::BadHandle),
        Sysno::clone if !CloneFlags::from_bits_truncate(first).contains(thread) => {
            lacking(Sysno::fork)
        }
        Sysno::prlimit64 => limit(second as i32)
            .and_then(|it| task.space().write_if_given(UserPtr::new(fourth), [it; 2]))
            .map(|()| 0),
        _ if CALLS_IT_HAD.contains(&number) => return None,
        Sysno::clone3
        | Sysno::rseq
        | Sysno::statx
        | Sysno::membarrier
        | Sysno::mremap
        | Sysno::sysinfo
        | Sysno::uname => Err(Error::NoSuchCall),
        call @ (Sysno::open | Sysno::readlink | Sysno::access | Sysno::stat) => file(call, first),
        call @ (Sysno::openat | Sysno::readlinkat) => file(call, second),
        call => lacking(call),
    })
}

fn limit(resource: i32) -> Result<u64> {
    match resource {
        3 => Ok(8 << 20),
        6 => Ok(2048),
        14 => Ok(99),
        0..16 => Ok(u64::MAX),
        _ => Err(Error::Invalid),
    }
}
