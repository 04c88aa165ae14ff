//! Starting a process from an executable in the bundle.

use super::extensions::{Control, PerProcess, PerThread};
use super::{Birth, Life, Process, Task, table};
use crate::arch::Registers;
use crate::arch::fpu::Fpu;
use crate::devices::{bundle, random};
use crate::memory::{AddressSpace, Backing, Claimant, Pages, UserPtr, heap};
use crate::sched::Parameters;
use crate::sync::{Futexes, InheritingFutexes};
use abi::bundle::INIT;
use abi::limits::{MAIN_STACK_BYTES, MAIN_STACK_TOP};
use abi::linux::Policy;
use abi::options::SpawnFlags;
use abi::records::Name;
use abi::{CpuSet, Error, Pid, Priority, Result};
use alloc::sync::Arc;
use loader::Executable;
use x86_64::VirtAddr;

/// Each word of `arguments` ends in a zero byte, and the first is the process's name.
pub fn spawn(
    parent: Option<&Process>,
    file: &str,
    arguments: &[u8],
    flags: SpawnFlags,
) -> Result<Pid> {
    spawn_with(parent, file, arguments, flags, None)
}

pub fn spawn_with(
    parent: Option<&Process>,
    file: &str,
    arguments: &[u8],
    flags: SpawnFlags,
    control: Option<Arc<Control>>,
) -> Result<Pid> {
    let bytes = bundle::file(file).ok_or(Error::NotFound)?;
    let executable = Executable::parse(bytes).ok_or(Error::BadExecutable)?;
    if arguments.last() != Some(&0) {
        return Err(Error::Invalid);
    }
    let claimant = if file == INIT {
        Claimant::System
    } else {
        Claimant::Program
    };
    if claimant == Claimant::System {
        parent.map_or(Ok(()), Process::check_trusted)?;
    }
    heap::check_room(claimant)?;
    let (space, words) = (AddressSpace::new(claimant)?, [arguments, &[]]);
    let life = load(space, &executable, words, control.as_deref())?;
    let (linux, first_thread) = PerProcess::new(bytes, life.space.clone(), executable.end());

    let process = table::add(claimant, |pid, group| Process {
        pid,
        parent: parent.map_or(Pid::KERNEL, |parent| parent.pid),
        name: Name::new(
            arguments
                .split(|&byte| byte == 0)
                .next()
                .unwrap_or_default(),
        ),
        flags: flags | parent.map_or(flags, |parent| parent.flags),
        claimant,
        group,
        load_bias: executable.bias,
        linux,
        futexes: Futexes::new(),
        inheriting_futexes: InheritingFutexes::new(),
        space: life.space.clone(),
        handles: Default::default(),
        lock_order: Default::default(),
        control,
        last_breakpoints: Default::default(),
        is_ending: false.into(),
        state: Process::new_state(),
    })?;
    let birth = Birth {
        tid: process.new_tid(),
        life,
        errand: None,
        parameters: Parameters {
            priority: Priority::NORMAL,
            affinity: CpuSet::ALL,
        },
        policy: Policy::Other,
        linux: first_thread,
        exit_futex: UserPtr::new(0),
    };
    Task::start(&process, birth, PerThread::enrol).inspect_err(|_| table::withdraw(&process))?;
    Ok(process.pid)
}

/// Maps the program and its stack into an empty space. `words` are its arguments and environment.
pub fn load(
    space: AddressSpace,
    executable: &Executable<'static>,
    words: [&[u8]; 2],
    control: Option<&Control>,
) -> Result<Life> {
    let mut seed = [0; 16];
    match control {
        Some(control) => {
            control.prepare(&space)?;
            control.fill_random(&mut seed)
        }
        None => random::fill(&mut seed),
    }
    for segment in &executable.segments {
        let (address, end) = (segment.pages.start, segment.pages.end);
        let backing = Backing::File {
            address,
            bytes: segment.bytes,
        };
        space.map_over(
            Pages::new(address, end - address)?,
            segment.protection,
            backing,
        )?;
    }
    let stack = Pages::new(MAIN_STACK_TOP - MAIN_STACK_BYTES, MAIN_STACK_BYTES)?;
    space.map(stack, executable.stack, Backing::Zeros)?;

    let write = |at, bytes: &[u8]| space.write_bytes(UserPtr::new(at), bytes);
    let mut registers = Registers::default();
    registers.rip = executable.entry;
    registers.rsp = loader::first_stack(executable, (words, seed), MAIN_STACK_TOP, write)?;
    Ok(Life {
        registers,
        fpu: Fpu::initial(),
        thread_pointer: VirtAddr::zero(),
        space: Arc::new(space),
    })
}
