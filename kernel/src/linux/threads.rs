//! Naming and ending threads.

use super::{first_release, missing, scheduling};
use crate::arch::{USER_END, cpu};
use crate::arguments;
use crate::memory::UserPtr;
use crate::process::{Task, exit_record};
use crate::sched;
use abi::linux::{ARCH_GET_FS, ARCH_SET_FS, PR_GET_NAME, PR_SET_NAME};
use abi::records::{ExitCause, Name};
use abi::{Error, Result, Tid};
use core::sync::atomic::Ordering::Relaxed;
use x86_64::VirtAddr;

const NAME_BYTES: usize = 15;
const ROBUST_HEAD_BYTES: usize = 24;

pub fn in_ring_3(address: u64) -> Result<VirtAddr> {
    if address < USER_END {
        Ok(VirtAddr::new(address))
    } else {
        Err(Error::NotOwner)
    }
}

pub fn exit(task: &mut Task, status: i32) -> Result {
    task.exit_status = Some(status as u8);
    Ok(())
}

pub fn exit_all(task: &mut Task, status: i32) -> Result {
    let exit = exit_record(ExitCause::Exited, status as u8, task.member.tid);
    task.group().end(&task.process, exit);
    Ok(())
}

pub fn name(task: &mut Task, request: i32, text: UserPtr<u8>) -> Result {
    match request as u64 {
        PR_SET_NAME => rename(
            task,
            task.member.tid,
            &arguments::c_string(task, text, NAME_BYTES)?,
        ),
        PR_GET_NAME => task
            .space()
            .write_bytes(text, &name_of(task, task.member.tid)?.bytes[..=NAME_BYTES]),
        _ => missing::option(task, "prctl", request, Error::Invalid),
    }
}

pub fn rename(task: &Task, tid: Tid, name: &[u8]) -> Result {
    let name = Name::new(&name[..name.len().min(NAME_BYTES)]);
    task.process.with_thread(tid, |table, id| {
        table.thread_data(id).identity.name = name;
        sched::trace::renamed(table, id);
    })
}

/// A thread that has no name of its own goes by its program's.
pub fn name_of(task: &Task, tid: Tid) -> Result<Name> {
    let own = task
        .process
        .with_thread(tid, |table, id| table.thread(id).data.identity.name)?;
    if own != Name::default() || first_release::applies(task) {
        return Ok(own);
    }
    let program = task
        .process
        .name
        .as_str()
        .trim_start_matches("./")
        .as_bytes();
    Ok(Name::new(&program[..program.len().min(NAME_BYTES)]))
}

pub fn thread_pointer(task: &mut Task, request: i32, address: u64) -> Result {
    match request as u64 {
        ARCH_SET_FS => in_ring_3(address).map(cpu::set_thread_pointer),
        ARCH_GET_FS => task
            .space()
            .write(UserPtr::new(address), cpu::thread_pointer().as_u64()),
        _ => Err(Error::Invalid),
    }
}

pub fn set_exit_futex(task: &mut Task, word: u64) -> Result<u64> {
    task.member.exit_futex.store(word, Relaxed);
    Ok(task.member.tid.0.into())
}

pub fn set_robust_list(task: &mut Task, head: u64, bytes: usize) -> Result {
    if bytes != ROBUST_HEAD_BYTES {
        return Err(Error::Invalid);
    }
    task.member.linux.robust_list.store(head, Relaxed);
    Ok(())
}

pub fn get_robust_list(
    task: &mut Task,
    thread: i32,
    head: UserPtr<u64>,
    bytes: UserPtr<usize>,
) -> Result {
    let tid = scheduling::thread_meant(task, thread)?;
    let address = task
        .process
        .with_member(tid, |member| member.linux.robust_list.load(Relaxed))?;
    task.space()
        .write(head, address)
        .and(task.space().write(bytes, ROBUST_HEAD_BYTES))
}
