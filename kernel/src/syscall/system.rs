//! The machine as a whole.

use crate::arch::cpu;
use crate::arguments;
use crate::devices::{self, bundle, input, power};
use crate::linux;
use crate::memory::{Backing, UserPtr, frames, heap};
use crate::process::{self, Task, table};
use crate::{sched, tests};
use abi::bundle::Settings;
use abi::lessons::{Experiment, Findings};
use abi::link::Channel;
use abi::linux::Protection;
use abi::options::{ConsoleMode, SpawnFlags};
use abi::records::SystemRecord;
use abi::{Error, Pid, Result};

pub fn describe(task: &mut Task, to: UserPtr<SystemRecord>) -> Result {
    let processes = table::all().len() as u64;
    let scheduler = sched::lock();
    let (threads, wait_queues) = (
        scheduler.thread_count() as u64,
        scheduler.queue_count() as u64,
    );
    drop(scheduler);
    let record = SystemRecord {
        cpus: cpu::online().len() as u32,
        settings: bundle::settings().bits(),
        devices: devices::present().bits(),
        pid: task.process.pid,
        total_frames: frames::total_count(),
        free_frames: frames::free_count(),
        heap_bytes: heap::used() as u64,
        threads,
        wait_queues,
        processes,
        calls: task.calls,
        controlled: 0,
    };
    task.space().write(to, record)
}

/// Writes where it now is, and its length.
pub fn map_bundle(task: &mut Task, to: UserPtr<[u64; 2]>) -> Result {
    let bytes = bundle::bytes();
    let start = task.space().map_anywhere(
        bytes.len() as u64,
        Protection::READ,
        Backing::File { address: 0, bytes },
    )?;
    task.space().write(to, [start, bytes.len() as u64])
}

pub fn console_mode(task: &mut Task, mode: ConsoleMode) -> Result {
    task.process
        .check_trusted()
        .map(|()| devices::set_mode(mode))
}

pub fn console_foreground(task: &mut Task, pid: Pid) -> Result {
    task.process.check_trusted()?;
    let foreground = (pid != Pid::KERNEL)
        .then(|| table::find_child(&task.process, pid))
        .transpose()?;
    if let Some(pid) = input::set_foreground(foreground.map(|child| child.pid)) {
        process::interrupt(pid);
    }
    Ok(())
}

pub fn link_write(task: &mut Task, channel: u64, start: UserPtr<u8>, length: usize) -> Result {
    const PIECE: usize = 16 << 10;
    task.process.check_trusted()?;
    let channel = [Channel::Log, Channel::Status, Channel::Trace]
        .into_iter()
        .find(|&known| known as u64 == channel);
    for sent in (0..length).step_by(PIECE) {
        let piece = arguments::bytes(task, start.skip(sent), PIECE.min(length - sent), PIECE)?;
        linux::send(task, channel.ok_or(Error::Invalid)?, &piece)?;
    }
    Ok(())
}

pub fn power_off(task: &mut Task) -> Result {
    task.process.check_trusted().map(|()| power::off())
}

pub fn reboot(task: &mut Task) -> Result {
    task.process.check_trusted().map(|()| power::restart())
}

/// Only in a self-checking kernel, and not for the fuzzer, as some of the tests panic on purpose.
pub fn kernel_test(task: &mut Task, name: UserPtr<u8>, length: usize) -> Result {
    let is_silenced = task.process.flags.contains(SpawnFlags::NO_OUTPUT);
    if is_silenced || !bundle::settings().contains(Settings::SELF_CHECK) {
        return Err(Error::Forbidden);
    }
    tests::run(&arguments::bytes(task, name, length, 256)?)
}

pub fn kernel_lesson(
    task: &mut Task,
    experiment: Experiment,
    section_micros: u64,
    to: UserPtr<Findings>,
) -> Result {
    heap::check_room(task.process.claimant)?;
    task.space()
        .write(to, crate::lessons::run(experiment, section_micros)?)
}
