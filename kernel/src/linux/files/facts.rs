//! The few files under `/proc` and `/sys` without which a C library gives a wrong answer.

use super::{Node, Open, Status};
use crate::linux::{missing, system, threads};
use crate::process::Task;
use abi::linux::Protection;
use abi::{Error, Result, Tid};
use alloc::format;
use alloc::string::String;
use alloc::sync::Arc;

const SYSTEM_FOLDERS: [&str; 5] = ["/proc/", "/sys/", "/etc/", "/usr/", "/var/"];
/// Libraries look for these, and what they assume without them is true here.
const DISPENSABLE: [&str; 10] = [
    "/etc/ld.so",
    "/etc/localtime",
    "/proc/self/cgroup",
    "/proc/self/exe",
    "/proc/self/mountinfo",
    "/proc/sys/",
    "/sys/fs/cgroup",
    "/sys/kernel/mm/",
    "/usr/",
    "/var/",
];
/// A longer list of mappings is cut. The stack's comes last, and is kept.
const MOST_MAPPINGS: usize = 256;

/// What the file said when it was opened.
struct Fact {
    text: String,
    /// Writing to it names this thread.
    names: Option<Tid>,
}

/// `None` if `path` is not the system's.
pub fn find(task: &Task, path: &str) -> Option<Result<Arc<dyn Node>>> {
    SYSTEM_FOLDERS
        .iter()
        .find(|&folder| path.starts_with(folder))?;
    let thread = path.strip_prefix("/proc/self/task/");
    let names = thread.and_then(|rest| rest.strip_suffix("/comm")?.parse().ok().map(Tid));
    let text = match (path, names) {
        (_, Some(tid)) => threads::name_of(task, tid)
            .map(|name| format!("{name}\n"))
            .or(Err(Error::NotFound)),
        ("/sys/devices/system/cpu/online" | "/sys/devices/system/cpu/possible", _) => {
            Ok(format!("0-{}\n", system::cpus(task) - 1))
        }
        ("/proc/self/maps", _) => Ok(mappings(task)),
        _ if DISPENSABLE.iter().any(|start| path.starts_with(start)) => Err(Error::NotFound),
        _ => missing::thing(task, format_args!("file {path:?}"), Error::NotFound),
    };
    Some(text.map(|text| Arc::new(Fact { text, names }) as _))
}

fn mappings(task: &Task) -> String {
    let highest = task.space().highest_regions(MOST_MAPPINGS);
    let line = |(range, allowed): (core::ops::Range<u64>, Protection)| {
        let letter = |right, letter| if allowed.contains(right) { letter } else { '-' };
        let (read, write) = (
            letter(Protection::READ, 'r'),
            letter(Protection::WRITE, 'w'),
        );
        let execute = letter(Protection::EXECUTE, 'x');
        format!(
            "{:x}-{:x} {read}{write}{execute}p 00000000 00:00 0\n",
            range.start, range.end
        )
    };
    highest.into_iter().rev().map(line).collect()
}

impl Node for Fact {
    fn status(&self) -> Status {
        Status {
            links: 1,
            mode: Status::REGULAR | 0o444,
            block_bytes: 1024,
            ..Status::default()
        }
    }

    fn read(&self, _: &Task, open: &Open, buffer: &mut [u8]) -> Result<usize> {
        Ok(open.read_from(self.text.as_bytes(), buffer))
    }

    fn write(&self, task: &Task, _: &Open, bytes: &[u8]) -> Result<usize> {
        threads::rename(task, self.names.ok_or(Error::Invalid)?, bytes).map(|()| bytes.len())
    }
}
