//! `ps` and `locks`: what every thread is doing, and who holds what.

use crate::refuse;
use crate::small::parse_pid;
use abi::records::{LockKind, LockRecord, ProcessRecord, ThreadRecord, ThreadState};
use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::{String, ToString};
use runtime::{Error, ExitCode, Pid, Result, Tid, println, system};

pub fn ps(arguments: &[&[u8]]) -> ExitCode {
    list("ps", arguments, print_threads)
}

pub fn locks(arguments: &[&[u8]]) -> ExitCode {
    list("locks", arguments, print_locks)
}

fn list(name: &str, arguments: &[&[u8]], print: fn(Pid) -> Result) -> ExitCode {
    let of = match arguments {
        [] => Some(Pid::ANY),
        [word] => parse_pid(word),
        _ => None,
    };
    match of.map(print) {
        Some(Ok(())) => ExitCode::SUCCESS,
        Some(Err(Error::NoSuchThread)) => refuse(format_args!("{name}: there is no such process")),
        Some(Err(error)) => refuse(format_args!("{name}: {error}")),
        None => refuse(format_args!("usage: {name} [PID]")),
    }
}

fn print_threads(of: Pid) -> Result {
    let (threads, locks) = (system::threads(of)?, system::locks(Pid::ANY)?);
    let processes = system::processes()?;
    let mut forked = BTreeMap::new();
    for process in &processes {
        let kin = system::kin(process.pid).unwrap_or_default().into_iter();
        let children = kin.filter(|kin| kin.process != Tid::MAIN);
        forked.extend(children.map(|kin| ((process.pid, kin.thread), kin.process)));
    }
    println!(
        " PID  TID  {:<24} STATE     CPU  OWN  NOW   TIME ms  WAITS FOR",
        "NAME"
    );
    for thread in &threads {
        let state = match thread.state() {
            ThreadState::Ready => "ready",
            ThreadState::Running => "running",
            ThreadState::Sleeping => "sleeping",
            ThreadState::Blocked => "blocked",
        };
        let ThreadRecord {
            pid,
            tid,
            cpu,
            own_priority,
            priority,
            ..
        } = *thread;
        let (name, milliseconds) = (title(thread, &processes), thread.cpu_nanos / 1_000_000);
        let name = match forked.get(&(pid, tid)) {
            Some(process) => format!("{name} [process {process}]"),
            None => name,
        };
        let lock = locks.binary_search_by_key(&thread.waits_for, |lock| lock.id);
        let waits_for = lock.map_or(String::new(), |position| awaited(&locks[position]));
        let line = format!(
            "{pid:>4} {tid:>4}  {name:<24} {state:<9} {cpu:>3} {own_priority:>4} {priority:>4} {milliseconds:>9}  {waits_for}"
        );
        println!("{}", line.trim_end());
    }
    Ok(())
}

fn title(thread: &ThreadRecord, processes: &[ProcessRecord]) -> String {
    let process = processes.iter().find(|process| process.pid == thread.pid);
    match (
        process.map_or("kernel", |process| process.name.as_str()),
        thread.name.as_str(),
    ) {
        (process, "") => process.into(),
        (process, thread) => format!("{process}/{thread}"),
    }
}

fn awaited(lock: &LockRecord) -> String {
    match lock.owner {
        Tid(0) => lock.to_string(),
        owner => format!("{lock}, held by thread {owner}"),
    }
}

fn print_locks(of: Pid) -> Result {
    let mut locks = system::locks(of)?;
    // The kernel keeps the queues of futexes that were once contended, and has some of its own.
    let is_idle_futex = |lock: &LockRecord| lock.kind() == LockKind::Futex && lock.waiters == 0;
    locks.retain(|lock| lock.pid != Pid::KERNEL && !is_idle_futex(lock));
    if locks.is_empty() {
        println!("No program has a lock. Start one in the background, with `&` after it.");
        return Ok(());
    }
    println!(
        " PID  {:<32} OWNER  WAITERS     TAKEN     SPINS    SLEEPS",
        "LOCK"
    );
    for lock in &locks {
        let LockRecord {
            pid,
            waiters,
            acquisitions,
            spins,
            sleeps,
            ..
        } = *lock;
        let owner = if lock.owner == Tid(0) {
            "-".into()
        } else {
            lock.owner.to_string()
        };
        println!(
            "{pid:>4}  {:<32} {owner:>5} {waiters:>8} {acquisitions:>9} {spins:>9} {sleeps:>9}",
            lock.to_string()
        );
    }
    Ok(())
}
