//! `execve`: the calling process runs another of the programs that were handed in.

use super::{Image, space_number, wait};
use crate::arguments;
use crate::devices::bundle;
use crate::linux::program_break::ProgramBreak;
use crate::linux::{files, robust, threads};
use crate::memory::{UserPtr, heap};
use crate::process::{self, Task};
use abi::control::SHARED_SPACE;
use abi::limits::MAX_ARGUMENT_BYTES;
use abi::{Error, Result};
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::sync::atomic::Ordering::Relaxed;
use loader::Executable;

type List = UserPtr<u64>;

pub fn execute(task: &mut Task, path: UserPtr<u8>, arguments: List, environment: List) -> Result {
    let file = files::executable(task, path)?;
    let executable = Executable::parse(file).ok_or(Error::BadExecutable)?;
    let mut arguments = words(task, arguments, MAX_ARGUMENT_BYTES)?;
    let environment = words(task, environment, MAX_ARGUMENT_BYTES - arguments.len())?;
    if arguments.is_empty() {
        arguments.push(0);
    }
    let name = arguments::c_string(task, path, MAX_ARGUMENT_BYTES)?;
    let (group, control) = (
        task.member.linux.group.clone(),
        task.process.control.as_deref(),
    );
    let mut space = task.space().successor(space_number(group.id))?;
    space.program = number_of(task, file);
    let life = process::load(space, &executable, [&arguments, &environment], control)?;
    let image = Arc::new(Image {
        space: life.space.clone(),
        program_break: ProgramBreak::new(executable.end()),
    });

    // From here on it cannot fail.
    let mut state = group.state.lock();
    if task.must_stop() {
        return Err(Error::Interrupted);
    }
    let others = state
        .threads
        .values()
        .filter(|it| it.tid != task.member.tid && !it.linux.is_alarm);
    let disturbed = others.inspect(|member| member.kill()).count();
    let old = state.image.replace(image);
    drop(state);
    robust::mark_abandoned(task);
    task.process.inheriting_futexes.abandon(task.space());
    if let Some(old) = old.and_then(Arc::into_inner) {
        old.space.unmap_all_shared();
    }
    task.member.exit_futex.store(0, Relaxed);
    task.member.linux.robust_list.store(0, Relaxed);
    group.files.on_exec(task);
    group.signals.forget_handlers();
    let bare_name = name.rsplit(|&byte| byte == b'/').next().unwrap_or_default();
    let _or_ending = threads::rename(task, task.member.tid, bare_name);
    give_memory_back(task);
    if let Some(control) = control {
        control.has_replaced_program(&life.space, life.registers.rsp, disturbed > 0);
    }
    task.linux = Default::default();
    task.next_life = Some(life.into());
    Ok(())
}

/// As in [`AddressSpace::program`](crate::memory::AddressSpace::program).
fn number_of(task: &Task, file: &[u8]) -> u16 {
    let is_it = |other: &[u8]| core::ptr::eq(other, file);
    let place = bundle::files().iter().position(|it| is_it(it.data));
    let other = place.filter(|_| !is_it(task.process.linux.file));
    other.map_or(0, |place| (place + 1).min(SHARED_SPACE.into()) as u16)
}

/// Each ends in a zero byte.
fn words(task: &Task, list: List, room: usize) -> Result<Vec<u8>> {
    heap::check_room(task.process.claimant)?;
    let mut all = Vec::new();
    for index in (0..).take_while(|_| list.given().is_some()) {
        let Some(word) = UserPtr::new(task.space().read(list.skip(index))?).given() else {
            break;
        };
        all.extend(arguments::c_string(task, word, room - all.len())?);
        all.push(0);
        if all.len() > room {
            return Err(Error::ArgumentsTooLong);
        }
    }
    Ok(all)
}

/// Ends the parent's wait in `vfork`.
fn give_memory_back(task: &Task) {
    let id = task.group().id;
    task.uses(wait::key_of(id), true);
    let mut table = task.process.linux.family.0.lock();
    let me = table.kin.get_mut(&id).expect("it is running");
    let (parent, had_borrowed) = (me.parent, core::mem::take(&mut me.has_borrowed));
    let nursery = table
        .kin
        .get(&parent)
        .and_then(|parent| parent.nursery.as_ref());
    nursery
        .filter(|_| had_borrowed)
        .map(|nursery| nursery.wake_all());
}
