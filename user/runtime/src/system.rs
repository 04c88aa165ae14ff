//! Asking the kernel about itself, and the calls that only the system's tools may make.

use crate::call::{self, address};
use abi::bundle::Bundle;
use abi::lessons::{Experiment, Findings};
use abi::link::Channel;
use abi::options::ConsoleMode;
use abi::records::{
    KinRecord, LockRecord, OrderWarning, ProcessRecord, SystemRecord, ThreadRecord,
};
use abi::{Call, Error, Pid, Result};
use alloc::vec::Vec;

pub fn describe() -> SystemRecord {
    call::for_record(Call::DescribeSystem, |out| [out]).expect("the record is ours to write")
}

/// Whether `explore` or `replay` is choosing this process's schedule.
pub fn is_controlled() -> bool {
    describe().controlled != 0
}

pub fn processes() -> Result<Vec<ProcessRecord>> {
    list(Call::ListProcesses, Pid::ANY)
}

/// `of` may be [`Pid::CALLER`] or [`Pid::ANY`].
pub fn threads(of: Pid) -> Result<Vec<ThreadRecord>> {
    list(Call::ListThreads, of)
}

/// `of` may be [`Pid::CALLER`] or [`Pid::ANY`].
pub fn locks(of: Pid) -> Result<Vec<LockRecord>> {
    list(Call::ListLocks, of)
}

/// The processes that a Linux program has forked, by their threads.
pub fn kin(of: Pid) -> Result<Vec<KinRecord>> {
    list(Call::ListKin, of)
}

/// From now on the kernel notes the order in which this process takes its mutexes, monitors and
/// write locks.
pub fn watch_lock_order() -> Result {
    call::plain(Call::LockOrderWatch, []).map(drop)
}

pub fn lock_order_warnings() -> Result<Vec<OrderWarning>> {
    list(Call::LockOrderWarnings, Pid::CALLER)
}

fn list<T: bytemuck::Pod>(call: Call, of: Pid) -> Result<Vec<T>> {
    let mut records = alloc::vec![T::zeroed(); 16];
    loop {
        let room = records.len();
        let arguments = [address(records.as_mut_ptr()), room as u64, of.0.into()];
        // SAFETY: the kernel writes no more records than there is room for.
        let count = unsafe { call::unchecked(call, arguments)? } as usize;
        if count <= room {
            records.truncate(count);
            return Ok(records);
        }
        records.resize(2 * count, T::zeroed());
    }
}

/// The programs and commands that the machine was started with. Each call maps them afresh.
pub fn bundle() -> Result<Bundle<'static>> {
    let [start, length]: [usize; 2] = call::for_record(Call::MapBundle, |out| [out])?;
    // SAFETY: the kernel has mapped that much there, read-only, and we never unmap it.
    let bytes =
        unsafe { core::slice::from_raw_parts(core::ptr::with_exposed_provenance(start), length) };
    Bundle::parse(bytes).ok_or(Error::Invalid)
}

pub fn random() -> u64 {
    call::for_record(Call::Getrandom, |out| [out, 8]).expect("the word is ours to write")
}

/// Runs one of the kernel's own tests. With no name, it prints their names.
pub fn kernel_test(name: &str) -> Result {
    call::plain(Call::KernelTest, [address(name), name.len() as u64]).map(drop)
}

/// One trial of a lesson that needs ring 0. Fails with `Busy` during somebody else's.
pub fn kernel_lesson(experiment: Experiment, section_micros: u64) -> Result<Findings> {
    call::for_record(Call::KernelLesson, |out| {
        [experiment as u64, section_micros, out]
    })
}

/// Tools only, like all that follows.
pub fn set_console_mode(mode: ConsoleMode) -> Result {
    call::plain(Call::ConsoleMode, [mode as u64]).map(drop)
}

/// Chooses the process that Ctrl-C kills. With none, Ctrl-C is a key like any other.
pub fn set_foreground(pid: Option<Pid>) -> Result {
    call::plain(
        Call::ConsoleForeground,
        [pid.unwrap_or(Pid::KERNEL).0.into()],
    )
    .map(drop)
}

/// Sends `bytes` to `cargo xtask`. Without the host link they go nowhere.
pub fn tell_host(channel: Channel, bytes: &[u8]) -> Result {
    call::plain(
        Call::LinkWrite,
        [channel as u64, address(bytes), bytes.len() as u64],
    )
    .map(drop)
}

/// Returns only if it is refused.
pub fn power_off() -> Result {
    call::plain(Call::PowerOff, []).map(drop)
}

/// Returns only if it is refused.
pub fn reboot() -> Result {
    call::plain(Call::Reboot, []).map(drop)
}
