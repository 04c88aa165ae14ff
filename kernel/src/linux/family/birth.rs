//! `clone`, `fork` and `vfork`: a new thread, in this process or in a new one.

use super::{Image, Kin, ThreadGroup, space_number, wait};
use crate::arch::fpu::Fpu;
use crate::arch::{Registers, cpu};
use crate::arguments::Request;
use crate::linux::signals::Mailbox;
use crate::linux::{PerThread, missing, threads};
use crate::memory::{UserPtr, heap};
use crate::process::{Birth, Life, Member, Task};
use crate::sched::{self, Wait, WaitQueue};
use abi::limits::MAX_FORKED;
use abi::linux::CloneFlags;
use abi::records::LockKind;
use abi::{Deadline, Error, Result, Tid};
use alloc::sync::Arc;

const VFORK: u64 = 0x4000;
/// A new process that shares its folder, its descriptors or its handlers, or has another parent.
const PARTLY_SHARED: u64 = 0x200 | 0x400 | 0x800 | 0x8000;

#[inline(never)]
pub fn clone(Request { task, registers }: Request) -> Result<u64> {
    let [flags, stack, for_parent, for_child, storage, _] = registers.arguments();
    start(
        task,
        registers,
        flags,
        [stack, for_parent, for_child, storage],
    )
}

#[inline(never)]
pub fn fork(Request { task, registers }: Request) -> Result<u64> {
    start(task, registers, 0, [0; 4])
}

#[inline(never)]
pub fn vfork(Request { task, registers }: Request) -> Result<u64> {
    start(task, registers, CloneFlags::VM.bits() | VFORK, [0; 4])
}

fn start(task: &Task, registers: &Registers, bits: u64, arguments: [u64; 4]) -> Result<u64> {
    let tid = task.process.new_tid();
    start_as(tid, task, registers, bits, arguments).inspect_err(|_| task.process.give_back(tid))?;
    if bits & VFORK != 0 {
        wait_for_memory(task, tid)?;
    }
    Ok(tid.0.into())
}

fn start_as(
    tid: Tid,
    task: &Task,
    registers: &Registers,
    bits: u64,
    arguments: [u64; 4],
) -> Result {
    let ([stack, for_parent, for_child, storage], flags) =
        (arguments, CloneFlags::from_bits_truncate(bits));
    let if_asked = |flag, word| UserPtr::<u32>::new(if flags.contains(flag) { word } else { 0 });
    let mut life = Life {
        registers: registers.clone(),
        fpu: Fpu::current(),
        thread_pointer: match flags.contains(CloneFlags::SETTLS) {
            true => threads::in_ring_3(storage)?,
            false => cpu::thread_pointer(),
        },
        space: task.space.clone(),
    };
    life.registers.rax = 0;
    if stack != 0 {
        life.registers.rsp = stack;
    }
    let is_thread = flags.contains(CloneFlags::VM | CloneFlags::SIGHAND | CloneFlags::THREAD);
    if !is_thread && bits & (PARTLY_SHARED | CloneFlags::THREAD.bits()) != 0 {
        return missing::option(task, "clone", bits as i32, Error::Invalid);
    }
    let group = match is_thread {
        true => task.member.linux.group.clone(),
        false => new_group(task, tid, flags.contains(CloneFlags::VM))?,
    };
    if !is_thread {
        life.space = group.image().expect("it is new").space.clone();
        enrol(task, &group, bits & VFORK != 0)?;
    }
    let (space, stack) = (life.space.clone(), life.registers.rsp);
    let birth = Birth {
        exit_futex: if_asked(CloneFlags::CHILD_CLEARTID, for_child),
        ..like_caller(task, tid, &group, life)
    };
    let announce = |member: &Arc<Member>| {
        group.admit(member);
        let _ignored_as_on_linux = [
            task.space()
                .write_if_given(if_asked(CloneFlags::PARENT_SETTID, for_parent), tid.0),
            space.write_if_given(if_asked(CloneFlags::CHILD_SETTID, for_child), tid.0),
        ];
    };
    if let Err(error) = Task::start(&task.process, birth, announce) {
        if !is_thread {
            withdraw(task, tid);
        }
        return Err(error);
    }
    match &task.process.control {
        Some(control) if is_thread => control.has_started(
            task,
            stack,
            if flags.contains(CloneFlags::SETTLS) {
                storage
            } else {
                0
            },
        ),
        Some(control) => control.has_forked(&space, stack),
        None => {}
    }
    Ok(())
}

/// With the caller's priority, policy and signal mask.
pub(super) fn like_caller(task: &Task, tid: Tid, group: &Arc<ThreadGroup>, life: Life) -> Birth {
    let table = sched::lock();
    let me = table.thread(task.member.id);
    Birth {
        tid,
        life,
        errand: None,
        parameters: me.own(),
        policy: me.data.policy,
        linux: PerThread {
            signals: Mailbox::new(task.member.linux.signals.blocked()),
            ..PerThread::new(group.clone())
        },
        exit_futex: UserPtr::new(0),
    }
}

fn new_group(task: &Task, id: Tid, shares_memory: bool) -> Result<Arc<ThreadGroup>> {
    heap::check_room(task.process.claimant)?;
    if task.process.linux.family.0.lock().kin.len() > MAX_FORKED {
        return Err(Error::TryAgain);
    }
    let parent = task.group();
    let mut image = parent.image().ok_or(Error::Interrupted)?;
    if !shares_memory {
        image = Arc::new(Image {
            space: Arc::new(image.space.fork(space_number(id))?),
            program_break: image.program_break.clone(),
        });
    }
    Ok(ThreadGroup::new(
        (id, parent.id),
        image,
        parent.files.fork(task)?,
        parent.signals.inherited(),
    ))
}

fn enrol(task: &Task, child: &Arc<ThreadGroup>, has_borrowed: bool) -> Result {
    let (table, id) = (&mut *task.process.linux.family.0.lock(), task.group().id);
    // Ids come round again, and a process outlasts its first thread.
    if table.kin.contains_key(&child.id) {
        return Err(Error::TryAgain);
    }
    let parent = table.kin.get_mut(&id).expect("it is running");
    if parent.nursery.is_none() {
        parent.nursery = Some(Arc::new(WaitQueue::new(LockKind::Offspring)?));
    }
    parent.children.insert(child.id);
    let kin = Kin {
        has_borrowed,
        ..Kin::new(child.clone(), id, parent.crew)
    };
    table.kin.insert(child.id, kin);
    table.running += 1;
    Ok(())
}

/// For a process whose first thread could not be made.
fn withdraw(task: &Task, child: Tid) {
    let mut table = task.process.linux.family.0.lock();
    table.running -= 1;
    let parent = table.kin.get_mut(&task.group().id).expect("it is running");
    parent.children.remove(&child);
    parent.nursery.as_ref().map(|nursery| nursery.wake_all());
    let freed_after_unlocking = table.kin.remove(&child);
    drop((table, freed_after_unlocking));
}

/// The child is running on the caller's stack, so not even a signal's handler may run meanwhile.
fn wait_for_memory(task: &Task, child: Tid) -> Result {
    loop {
        task.uses(wait::key_of(child), false);
        let table = task.process.linux.family.0.lock();
        if !table.kin.get(&child).is_some_and(|kin| kin.has_borrowed) {
            return Ok(());
        }
        let nursery = table.kin[&task.group().id]
            .nursery
            .clone()
            .expect("it has a child");
        let wait = Wait {
            interruptible: false,
            ..nursery.wait(Deadline::Never)
        };
        nursery.sleep_as(table, wait)?;
    }
}
