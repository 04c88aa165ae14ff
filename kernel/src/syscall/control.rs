//! Running a process under control, and that process's own calls.

use super::processes::MAX_FILE_NAME;
use crate::arch::Registers;
use crate::arguments::{self, Request};
use crate::control::{self, Control};
use crate::linux::first_release;
use crate::memory::{Claimant, UserPtr, heap};
use crate::process::Task;
use abi::bundle::INIT;
use abi::control::{Buffer, CPUS, MAX_BREAKPOINTS, MAX_PLAN_WORDS, Plan, RunRequest, RunResult};
use abi::limits::MAX_ARGUMENT_BYTES;
use abi::records::SystemRecord;
use abi::{Call, CpuSet, Error, Pid, Result};
use alloc::vec::Vec;
use bytemuck::Pod;

pub fn run(
    task: &mut Task,
    file: UserPtr<u8>,
    file_length: usize,
    words: UserPtr<u8>,
    words_length: usize,
    request: UserPtr<RunRequest>,
    to: UserPtr<RunResult>,
) -> Result<Pid> {
    task.process.check_trusted()?;
    let file = arguments::bytes(task, file, file_length, MAX_FILE_NAME)?;
    let file = str::from_utf8(&file).or(Err(Error::NotFound))?;
    if file == INIT {
        return Err(Error::Forbidden);
    }
    let words = arguments::bytes(task, words, words_length, MAX_ARGUMENT_BYTES)?;
    let request = task.space().read(request)?;
    let plan = Plan::decode(&list(task, request.plan, MAX_PLAN_WORDS)?).ok_or(Error::Invalid)?;
    let breakpoints = list(task, request.breakpoints, MAX_BREAKPOINTS)?;
    let (pid, result) = control::run(task, file, &words, (plan, breakpoints), request)?;
    task.space().write(to, result).map(|()| pid)
}

fn list<T: Pod>(task: &Task, buffer: Buffer, most: usize) -> Result<Vec<T>> {
    let count = buffer.bytes as usize / size_of::<T>();
    if count > most {
        return Err(Error::Invalid);
    }
    let mut items = heap::vec_with_room(count, Claimant::System)?;
    items.resize(count, T::zeroed());
    (task.space()).read_bytes(
        UserPtr::new(buffer.start),
        bytemuck::cast_slice_mut(&mut items),
    )?;
    Ok(items)
}

/// Any call of a controlled process. It is a step, so the thread first waits for its turn.
pub fn handle(control: &Control, task: &mut Task, registers: &mut Registers) {
    if !control.before_call(task, registers) {
        return;
    }
    let call = Call::from_number(registers.rax);
    let as_it_was =
        first_release::applies(task).then(|| first_release::answer(Request { task, registers }));
    match (as_it_was.flatten()).or_else(|| stand_in(control, call?, Request { task, registers })) {
        Some(result) => {
            registers.rax = result.unwrap_or_else(|error| (error as u64).wrapping_neg())
        }
        None => super::handle(task, registers),
    }
    control.after_call(task);
}

/// Answers the calls whose true answers would differ between machines or runs.
fn stand_in(control: &Control, call: Call, request: Request) -> Option<Result<u64>> {
    const ALL_CPUS: u64 = (1 << CPUS) - 1;
    Some(match call {
        Call::SchedSetaffinity => {
            request.to(|task: &mut Task, _: i32, _: usize, from: UserPtr<u8>| {
                (u64::from(task.space().read(from)?) & ALL_CPUS != 0)
                    .then_some(())
                    .ok_or(Error::Invalid)
            })
        }
        Call::SchedGetaffinity => request.to(
            |task: &mut Task, _: i32, room: usize, to: UserPtr<u64>| match room {
                ..8 => Err(Error::Invalid),
                _ => task
                    .space()
                    .write(to, ALL_CPUS)
                    .map(|()| size_of::<CpuSet>()),
            },
        ),
        Call::Getcpu => request.to(|task: &mut Task, cpu: UserPtr<u32>, node: UserPtr<u32>| {
            task.space()
                .write_if_given(cpu, 0)
                .and(task.space().write_if_given(node, 0))
        }),
        Call::Getrandom => request.to(|task: &mut Task, to: UserPtr<u8>, length: usize| {
            let bytes = &mut [0; 256][..length.min(256)];
            control.fill_random(bytes);
            task.space().write_bytes(to, bytes).map(|()| bytes.len())
        }),
        Call::DescribeSystem => request.to(|task: &mut Task, to: UserPtr<SystemRecord>| {
            let record = SystemRecord {
                cpus: CPUS as u32,
                pid: Pid::CALLER,
                calls: task.calls,
                controlled: 1,
                ..Default::default()
            };
            task.space().write(to, record)
        }),
        Call::ProcessSpawn | Call::KernelTest | Call::KernelLesson => {
            control.refuse_call(request.task);
            Err(Error::Forbidden)
        }
        _ => return None,
    })
}
