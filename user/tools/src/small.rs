//! The tools that are a few lines each.

use crate::{job, refuse};
use catalog::Listing;
use runtime::{Deadline, Error, ExitCode, Pid, eprintln, print, println, process, system};

pub fn help(_: &[&[u8]]) -> ExitCode {
    print!("{}\n{}", Listing::Lessons, Listing::Tools);
    job::own_programs().for_each(|name| println!("{name}"));
    ExitCode::SUCCESS
}

pub fn parse_pid(word: &[u8]) -> Option<Pid> {
    str::from_utf8(word)
        .ok()?
        .parse()
        .ok()
        .filter(|&pid| pid < Pid::CALLER.0)
        .map(Pid)
}

pub fn kill(arguments: &[&[u8]]) -> ExitCode {
    let pids: Option<alloc::vec::Vec<_>> = arguments.iter().copied().map(parse_pid).collect();
    let Some(pids) = pids.filter(|pids| !pids.is_empty()) else {
        return refuse("usage: kill PID...  (`ps` shows the numbers)");
    };
    let mut status = ExitCode::SUCCESS;
    for pid in pids {
        let is_needed = pid == system::describe().pid || pid <= Pid(1);
        match if is_needed {
            Err(Error::Forbidden)
        } else {
            process::kill(pid)
        } {
            Ok(()) => {
                await_end(pid);
                continue;
            }
            Err(Error::Forbidden) => eprintln!("kill: the system needs process {pid}"),
            Err(_) => eprintln!("kill: there is no process {pid}"),
        }
        status = ExitCode::USAGE;
    }
    status
}

/// So that the shell can report it before the next prompt.
fn await_end(pid: Pid) {
    let _not_our_child = process::wait_for(pid, Deadline::Never);
}

pub fn power_off(arguments: &[&[u8]]) -> ExitCode {
    leave("poweroff", arguments, system::power_off)
}

pub fn reboot(arguments: &[&[u8]]) -> ExitCode {
    leave("reboot", arguments, system::reboot)
}

fn leave(name: &str, arguments: &[&[u8]], way: fn() -> runtime::Result) -> ExitCode {
    if !arguments.is_empty() {
        return refuse(format_args!("usage: {name}"));
    }
    refuse(format_args!(
        "{name}: {}",
        way().expect_err("it returns only if refused")
    ))
}
