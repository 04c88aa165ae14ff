//! What a timeline calls the threads and locks that their program left unnamed.

use abi::records::LockKind;
use abi::trace;

/// Like `mutex fork 2`, `semaphore #17` or `futex 0x4c72a0`.
pub fn of_lock(number: trace::Lock, kind: LockKind, address: u64, name: &str) -> String {
    let noun = kind.noun();
    match (kind, name) {
        (LockKind::Futex | LockKind::InheritingFutex, _) => format!("{noun} {address:#x}"),
        (LockKind::Condition, "") => format!("{noun} {address} #{number}"),
        (LockKind::Condition, _) => format!("{noun} {address} of {name}"),
        (_, "") if kind.needs_peer() => format!("{noun} #{number}"),
        _ => format!("{noun} {name}").trim_end().into(),
    }
}

/// A thread's process is named only if it is not `first_pid`, the one that was traced.
pub fn of_thread(name: &str, pid: u64, tid: u64, first_pid: u64) -> String {
    let name = match (name, pid, tid) {
        ("", 0, _) => format!("kernel thread {tid}"),
        ("", _, 1) => "main".into(),
        ("", _, _) => format!("thread {tid}"),
        _ => name.into(),
    };
    if pid == 0 || pid == first_pid {
        name
    } else {
        format!("{name} (process {pid})")
    }
}
