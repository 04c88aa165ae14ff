//! What a program may ask about the machine.

use super::missing;
use crate::arch::{PAGE, cpu};
use crate::devices::random;
use crate::memory::{UserPtr, frames};
use crate::process::Task;
use crate::sched::time;
use abi::limits::{MAIN_STACK_BYTES, MAX_DESCRIPTORS, MAX_THREADS_PER_PROCESS};
use abi::{Error, Instant, Priority, Result};

/// A controlled process sees the same machine wherever it runs.
const CONTROLLED_MEMORY: u64 = 512 << 20;

pub fn cpus(task: &Task) -> usize {
    match task.process.control {
        Some(_) => abi::control::CPUS,
        None => cpu::online().len(),
    }
}

/// The limits are fixed. A program may forbid itself core dumps, as there are none.
pub fn limit(
    task: &mut Task,
    _process: i32,
    resource: i32,
    new: UserPtr<[u64; 2]>,
    old: UserPtr<[u64; 2]>,
) -> Result {
    const CORE: i32 = 4;
    let limit = match resource {
        3 => MAIN_STACK_BYTES,
        6 => MAX_THREADS_PER_PROCESS as u64,
        7 => MAX_DESCRIPTORS as u64,
        14 => Priority::HIGHEST.0.into(),
        0..16 => u64::MAX,
        _ => return Err(Error::Invalid),
    };
    if let Some(new) = new.given()
        && task.space().read(new)?[0] != limit
        && resource != CORE
    {
        missing::remark(
            task,
            "limits are fixed here, so `setrlimit` changes nothing".into(),
        )?;
    }
    task.space().write_if_given(old, [limit, limit])
}

abi::record! {
    /// As `sysinfo` has it.
    pub struct Statistics {
        pub seconds_up: u64,
        pub loads: [u64; 3],
        pub memory: u64,
        pub free_memory: u64,
        pub unused: [u64; 7],
        pub memory_unit: u64,
    }
}

pub fn statistics(task: &mut Task, to: UserPtr<Statistics>) -> Result {
    let (seconds_up, memory, free_memory) = match task.process.control {
        Some(_) => (1, CONTROLLED_MEMORY, CONTROLLED_MEMORY / 2),
        None => (
            (time::now() - Instant(0)).as_secs() + 1,
            frames::total_count() * PAGE,
            frames::free_count() * PAGE,
        ),
    };
    let statistics = Statistics {
        seconds_up,
        memory,
        free_memory,
        memory_unit: 1,
        ..Statistics::default()
    };
    task.space().write(to, statistics)
}

/// `uname`. Libraries go by the release to tell which calls there are.
pub fn names(task: &mut Task, to: UserPtr<[[u8; 65]; 6]>) -> Result {
    let names = ["Linux", "proberen", "6.1.0", "Proberen", "x86_64", "(none)"].map(|name| {
        let mut field = [0; 65];
        field[..name.len()].copy_from_slice(name.as_bytes());
        field
    });
    task.space().write(to, names)
}

/// Gives up to 256 bytes at a time.
pub fn random(task: &mut Task, to: UserPtr<u8>, length: usize) -> Result<usize> {
    let bytes = &mut [0; 256][..length.min(256)];
    random::fill(bytes);
    task.space().write_bytes(to, bytes).map(|()| bytes.len())
}
