//! System calls: decode the registers, check, and call the layer below.
//!
//! Each is a function whose parameters say what its arguments are. `docs/system-calls.md` is the
//! reference.

#![forbid(unsafe_code)]

mod arguments;
mod clocks;
pub mod control;
mod futex;
mod io;
mod memory;
mod missing;
mod primitives;
mod processes;
mod resources;
mod scheduling;
mod signals;
mod system;
mod threads;
mod trace;

use crate::arch::Registers;
use crate::process::Task;
use crate::process::signals::Interrupted;
use abi::{Call, Error, Result};
use arguments::Request;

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
        None => missing::call(task, registers),
    };
    registers.rax = result.unwrap_or_else(|error| {
        if error == Error::Interrupted {
            task.signals.interrupted.get_or_insert(Interrupted::ForGood);
        }
        (error as u64).wrapping_neg()
    });
}

#[inline(always)]
fn dispatch(call: Call, task: &mut Task, registers: &mut Registers) -> Result<u64> {
    let request = Request { task, registers };
    match call {
        Call::Read => request.to(io::read),
        Call::Write => request.to(io::write),
        Call::Readv => request.to(io::read_scattered),
        Call::Writev => request.to(io::write_gathered),
        Call::Close | Call::Fcntl => request.to(io::leave_as_it_is),
        Call::Fstat => request.to(io::describe),
        Call::Newfstatat => request.to(io::describe_at),
        Call::Poll => request.to(io::poll),
        Call::Lseek => request.to(io::seek),
        Call::Ioctl => request.to(io::control),

        Call::Mmap => request.to(memory::map),
        Call::Mprotect => request.to(memory::protect),
        Call::Munmap => request.to(memory::unmap),
        Call::Brk => request.to(memory::move_break),
        Call::Madvise => request.to(memory::advise),

        Call::Clone => threads::clone(request),
        Call::Exit => request.to(threads::exit),
        Call::ExitGroup => request.to(threads::exit_all),
        Call::Getpid => Ok(Task::OWN_PID.into()),
        Call::Gettid => Ok(request.task.member.tid.0.into()),
        Call::Getppid | Call::Getuid | Call::Geteuid | Call::Getgid | Call::Getegid => Ok(0),
        Call::Prctl => request.to(threads::name),
        Call::ArchPrctl => request.to(threads::thread_pointer),
        Call::SetTidAddress => request.to(threads::set_exit_futex),
        Call::SetRobustList => request.to(threads::set_robust_list),
        Call::GetRobustList => request.to(threads::get_robust_list),
        Call::Futex => request.to(futex::call),

        Call::SchedYield => request.to(scheduling::yield_now),
        Call::SchedSetparam => request.to(scheduling::set_priority),
        Call::SchedGetparam => request.to(scheduling::get_priority),
        Call::SchedSetscheduler => request.to(scheduling::set_policy),
        Call::SchedGetscheduler => request.to(scheduling::get_policy),
        Call::SchedGetPriorityMax => request.to(scheduling::highest_priority),
        Call::SchedGetPriorityMin => request.to(scheduling::lowest_priority),
        Call::SchedRrGetInterval => request.to(scheduling::turn),
        Call::SchedSetaffinity => request.to(scheduling::set_affinity),
        Call::SchedGetaffinity => request.to(scheduling::get_affinity),
        Call::Getcpu => request.to(scheduling::which_cpu),

        Call::ClockGettime => request.to(clocks::get),
        Call::ClockGetres => request.to(clocks::resolution),
        Call::Gettimeofday => request.to(clocks::time_of_day),
        Call::Time => request.to(clocks::seconds),
        Call::Getrusage => request.to(clocks::usage),
        Call::Nanosleep => request.to(clocks::sleep),
        Call::ClockNanosleep => request.to(clocks::sleep_by),

        Call::RtSigaction => request.to(signals::action),
        Call::RtSigprocmask => request.to(signals::mask),
        Call::RtSigreturn => signals::handler_returned(request),
        Call::RtSigpending => request.to(signals::pending),
        Call::RtSigtimedwait => request.to(signals::wait),
        Call::RtSigsuspend => request.to(signals::suspend),
        Call::Pause => request.to(signals::pause),
        Call::Sigaltstack => signals::alternate_stack(request),
        Call::Kill => request.to(signals::send_to_process),
        Call::Tkill => request.to(signals::send_to_thread),
        Call::Tgkill => request.to(signals::send_to_thread_of),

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

        Call::ControlRun => request.to(control::run),

        Call::Prlimit64 => request.to(system::limit),
        Call::Getrandom => request.to(system::random),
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
    }
}
