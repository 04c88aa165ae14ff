//! System calls: decode the registers, check, and call the layer below.
//!
//! Each is a function whose parameters say what its arguments are. `docs/system-calls.md` is the
//! reference. Those with Linux's numbers are in `linux`.

#![forbid(unsafe_code)]

pub mod control;
mod primitives;
mod processes;
mod resources;
mod system;
mod trace;

use crate::arch::Registers;
use crate::arguments::Request;
use crate::linux;
use crate::process::Task;
use abi::{Call, Error, Result};

/// These do all their work under spinlocks, so turning interrupts on around it would only cost time.
#[inline]
pub fn is_brief(registers: &Registers) -> bool {
    use Call::*;
    const BRIEF: [Call; 8] = [
        Futex,
        SchedYield,
        SemaphoreDown,
        SemaphoreUp,
        Getpid,
        Getppid,
        Gettid,
        ClockGettime,
    ];
    BRIEF.iter().any(|&call| call as u64 == registers.rax)
}

#[inline(always)]
pub fn handle(task: &mut Task, registers: &mut Registers) {
    task.calls += 1;
    let result = match Call::from_number(registers.rax) {
        Some(call) => dispatch(call, task, registers),
        None => linux::lacking(task, registers.rax),
    };
    registers.rax = result.unwrap_or_else(|error| {
        if error == Error::Interrupted {
            task.linux.note_interruption();
        }
        (error as u64).wrapping_neg()
    });
}

#[inline(always)]
fn dispatch(call: Call, task: &mut Task, registers: &mut Registers) -> Result<u64> {
    let request = Request { task, registers };
    match call {
        Call::HandleClose => request.to(primitives::close),
        Call::HandleName => request.to(primitives::name),
        Call::HandleDescribe => request.to(primitives::describe),
        Call::SemaphoreCreate => request.to(primitives::semaphore_create),
        Call::SemaphoreDown => request.to(primitives::semaphore_down),
        Call::SemaphoreUp => request.to(primitives::semaphore_up),
        Call::MutexCreate => request.to(primitives::mutex_create),
        Call::MutexLock => request.to(primitives::mutex_lock),
        Call::MutexUnlock => request.to(primitives::mutex_unlock),
        Call::CondvarCreate => request.to(primitives::condvar_create),
        Call::CondvarWait => request.to(primitives::condvar_wait),
        Call::CondvarSignal => request.to(primitives::condvar_signal),
        Call::CondvarBroadcast => request.to(primitives::condvar_broadcast),
        Call::MonitorCreate => request.to(primitives::monitor_create),
        Call::MonitorEnter => request.to(primitives::monitor_enter),
        Call::MonitorLeave => request.to(primitives::monitor_leave),
        Call::MonitorWait => request.to(primitives::monitor_wait),
        Call::MonitorSignal => request.to(primitives::monitor_signal),
        Call::MonitorBroadcast => request.to(primitives::monitor_broadcast),
        Call::RwLockCreate => request.to(primitives::rwlock_create),
        Call::RwLockRead => request.to(primitives::rwlock_read),
        Call::RwLockWrite => request.to(primitives::rwlock_write),
        Call::RwLockUnlock => request.to(primitives::rwlock_unlock),
        Call::BarrierCreate => request.to(primitives::barrier_create),
        Call::BarrierWait => request.to(primitives::barrier_wait),
        Call::ChannelCreate => request.to(primitives::channel_create),
        Call::ChannelSend => request.to(primitives::channel_send),
        Call::ChannelReceive => request.to(primitives::channel_receive),
        Call::ChannelClose => request.to(primitives::channel_close),
        Call::ResourcesCreate => request.to(resources::create),
        Call::ResourcesClaim => request.to(resources::claim),
        Call::ResourcesRequest => request.to(resources::request),
        Call::ResourcesRelease => request.to(resources::release),
        Call::ResourcesDescribe => request.to(resources::describe),
        Call::LockOrderWatch => request.to(processes::watch_lock_order),
        Call::LockOrderWarnings => request.to(processes::lock_order_warnings),

        Call::ProcessSpawn => request.to(processes::spawn),
        Call::ProcessWait => request.to(processes::wait),
        Call::ProcessReap => request.to(processes::reap),
        Call::ProcessKill => request.to(processes::kill),
        Call::ProcessRead => request.to(processes::read),
        Call::ListProcesses => request.to(processes::list),
        Call::ListThreads => request.to(processes::list_threads),
        Call::ListLocks => request.to(processes::list_locks),
        Call::ListKin => request.to(processes::list_kin),

        Call::ControlRun => request.to(control::run),

        Call::DescribeSystem => request.to(system::describe),
        Call::MapBundle => request.to(system::map_bundle),
        Call::ConsoleMode => request.to(system::console_mode),
        Call::ConsoleForeground => request.to(system::console_foreground),
        Call::LinkWrite => request.to(system::link_write),
        Call::PowerOff => request.to(system::power_off),
        Call::Reboot => request.to(system::reboot),
        Call::KernelTest => request.to(system::kernel_test),
        Call::KernelLesson => request.to(system::kernel_lesson),

        Call::TraceStart => request.to(trace::start),
        Call::TraceStop => request.to(trace::stop),
        Call::TraceMark => request.to(trace::mark),

        _ => linux::dispatch(call, request),
    }
}
