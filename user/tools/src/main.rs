//! The system's own programs. They share one executable, and its first argument says which runs.

#![no_std]
#![no_main]

extern crate alloc;

mod explore;
mod init;
mod job;
mod listings;
mod replay;
mod shell;
mod small;
mod tour;
mod trace;

use runtime::{ExitCode, env, eprintln};

/// A tool is given its arguments, without its own name.
type Tool = fn(&[&[u8]]) -> ExitCode;

runtime::main!(main);

fn main() -> ExitCode {
    let words = env::raw_args();
    let tool: Tool = match words[0] {
        b"init" => init::run,
        b"shell" => shell::run,
        b"explore" => explore::run,
        b"replay" => replay::run,
        b"trace" => trace::run,
        b"tour" => tour::run,
        name => match quick_tool(name) {
            Some(tool) => tool,
            None => {
                return refuse(format_args!(
                    "there is no tool named {}",
                    name.escape_ascii()
                ));
            }
        },
    };
    tool(&words[1..])
}

/// These never wait, so the shell runs them itself, at its own high priority.
fn quick_tool(name: &[u8]) -> Option<Tool> {
    Some(match name {
        b"help" => small::help,
        b"ps" => listings::ps,
        b"locks" => listings::locks,
        b"kill" => small::kill,
        b"poweroff" => small::power_off,
        b"reboot" => small::reboot,
        _ => return None,
    })
}

fn refuse(cause: impl core::fmt::Display) -> ExitCode {
    eprintln!("{cause}");
    ExitCode::USAGE
}
