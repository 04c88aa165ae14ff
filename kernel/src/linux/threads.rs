//! Making, naming and ending threads.

use super::signals::Mailbox;
use super::{PerThread, first_release, missing, scheduling};
use crate::arch::fpu::Fpu;
use crate::arch::{USER_END, cpu};
use crate::arguments::{self, Request};
use crate::memory::UserPtr;
use crate::process::{Birth, Task};
use crate::sched;
use abi::linux::{ARCH_GET_FS, ARCH_SET_FS, CloneFlags, PR_GET_NAME, PR_SET_NAME};
use abi::records::Name;
use abi::{Error, Result, Tid};
use core::sync::atomic::Ordering::Relaxed;
use x86_64::VirtAddr;

const NAME_BYTES: usize = 15;
const ROBUST_HEAD_BYTES: usize = 24;

#[inline(never)]
pub fn clone(Request { task, registers }: Request) -> Result<u64> {
    let [flags, stack, for_parent, for_child, storage, _] = registers.arguments();
    let flags = CloneFlags::from_bits_truncate(flags);
    if !flags.contains(CloneFlags::VM | CloneFlags::SIGHAND | CloneFlags::THREAD) {
        return missing::call(task, syscalls::Sysno::fork as u64);
    }
    let if_asked = |flag, word| UserPtr::<u32>::new(if flags.contains(flag) { word } else { 0 });
    let table = sched::lock();
    let me = table.thread(task.member.id);
    let (parameters, policy) = (me.own(), me.data.policy);
    drop(table);

    let mut birth = Birth {
        registers: registers.clone(),
        fpu: Fpu::current(),
        thread_pointer: if flags.contains(CloneFlags::SETTLS) {
            in_ring_3(storage)?
        } else {
            cpu::thread_pointer()
        },
        parameters,
        policy,
        linux: PerThread {
            signals: Mailbox::new(task.member.linux.signals.blocked()),
            robust_list: 0.into(),
        },
        exit_futex: if_asked(CloneFlags::CHILD_CLEARTID, for_child),
    };
    birth.registers.rax = 0;
    if stack != 0 {
        birth.registers.rsp = stack;
    }
    let announce = |Tid(tid)| {
        for word in [
            if_asked(CloneFlags::PARENT_SETTID, for_parent),
            if_asked(CloneFlags::CHILD_SETTID, for_child),
        ] {
            let _ignored_as_on_linux = task.space().write_if_given(word, tid);
        }
    };
    Task::start(&task.process, birth, announce).map(|tid| tid.0.into())
}

fn in_ring_3(address: u64) -> Result<VirtAddr> {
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
    task.process.exit(status as u8, task.member.tid);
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
