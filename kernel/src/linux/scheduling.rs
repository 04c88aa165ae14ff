//! Policies, priorities and affinity.

use crate::arch::cpu;
use crate::memory::UserPtr;
use crate::process::Task;
use crate::sched::{self, time};
use abi::linux::{Policy, Timespec};
use abi::{CpuSet, Error, Priority, Result, Tid};

/// 0 stands for the caller.
pub fn thread_meant(task: &Task, number: i32) -> Result<Tid> {
    match number {
        0 => Ok(task.member.tid),
        1.. => Ok(Tid(number as u32)),
        _ => Err(Error::Invalid),
    }
}

pub fn yield_now(_: &mut Task) -> Result {
    sched::yield_now();
    Ok(())
}

pub fn set_policy(task: &mut Task, thread: i32, policy: Policy, priority: UserPtr<i32>) -> Result {
    let priority = task.space().read(priority.given().ok_or(Error::Invalid)?)?;
    let priority = Priority(priority.try_into().or(Err(Error::Invalid))?);
    let highest = task
        .process
        .check_trusted()
        .map_or(Priority::HIGHEST, |()| Priority::SYSTEM);
    if priority > highest || (policy == Policy::Other) != (priority == Priority::NORMAL) {
        return Err(Error::Invalid);
    }
    task.process
        .with_thread(thread_meant(task, thread)?, |table, id| {
            table.thread_data(id).policy = policy;
            table.set_priority(id, priority);
        })
}

fn policy(task: &Task, thread: i32) -> Result<Policy> {
    task.process
        .with_thread(thread_meant(task, thread)?, |table, id| {
            table.thread(id).data.policy
        })
}

pub fn get_policy(task: &mut Task, thread: i32) -> Result<u64> {
    policy(task, thread).map(|policy| policy as u64)
}

pub fn set_priority(task: &mut Task, thread: i32, priority: UserPtr<i32>) -> Result {
    set_policy(task, thread, policy(task, thread)?, priority)
}

/// Its own, without what it has inherited.
pub fn get_priority(task: &mut Task, thread: i32, to: UserPtr<i32>) -> Result {
    let own = task
        .process
        .with_thread(thread_meant(task, thread)?, |table, id| {
            table.thread(id).own()
        })?;
    task.space().write(to, own.priority.0.into())
}

pub fn highest_priority(_: &mut Task, policy: Policy) -> Result<u64> {
    Ok(if policy == Policy::Other {
        0
    } else {
        Priority::HIGHEST.0.into()
    })
}

pub fn lowest_priority(_: &mut Task, policy: Policy) -> Result<u64> {
    Ok((policy != Policy::Other).into())
}

pub fn turn(task: &mut Task, thread: i32, to: UserPtr<Timespec>) -> Result {
    let turn = if policy(task, thread)? == Policy::Fifo {
        Timespec::default()
    } else {
        time::TURN.into()
    };
    task.space().write(to, turn)
}

pub fn set_affinity(task: &mut Task, thread: i32, bytes: usize, from: UserPtr<u8>) -> Result {
    let mut mask = [0; size_of::<CpuSet>()];
    task.space()
        .read_bytes(from, &mut mask[..bytes.min(size_of::<CpuSet>())])?;
    let cpus = CpuSet(u64::from_le_bytes(mask)) & cpu::online();
    if cpus.is_empty() {
        return Err(Error::Invalid);
    }
    task.process
        .with_thread(thread_meant(task, thread)?, |table, id| {
            table.set_affinity(id, cpus)
        })
}

/// Returns how many bytes it wrote.
pub fn get_affinity(task: &mut Task, thread: i32, room: usize, to: UserPtr<u64>) -> Result<usize> {
    if room == 0 || !room.is_multiple_of(size_of::<CpuSet>()) {
        return Err(Error::Invalid);
    }
    let own = task
        .process
        .with_thread(thread_meant(task, thread)?, |table, id| {
            table.thread(id).own()
        })?;
    task.space()
        .write(to, (own.affinity & cpu::online()).0)
        .map(|()| size_of::<CpuSet>())
}

pub fn which_cpu(task: &mut Task, cpu: UserPtr<u32>, node: UserPtr<u32>) -> Result {
    task.space()
        .write_if_given(cpu, cpu::id().0.into())
        .and(task.space().write_if_given(node, 0))
}
