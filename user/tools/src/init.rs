//! The first process. It runs the bundle's commands, and never ends.

use crate::job;
use abi::bundle::{self, COMMANDS};
use abi::link::Channel;
use abi::records::Devices;
use alloc::format;
use runtime::{ExitCode, Priority, println, system, thread};

pub fn run(_: &[&[u8]]) -> ExitCode {
    if thread::set_priority(thread::id(), Priority::SYSTEM).is_err()
        || system::describe().pid.0 != 1
    {
        return crate::refuse("only the kernel starts init");
    }
    let commands = job::bundle()
        .file(COMMANDS)
        .and_then(|file| bundle::parse_commands(file.data));
    let commands = commands.unwrap_or_default();
    for command in &commands {
        let ExitCode(status) = job::run(command);
        system::tell_host(Channel::Status, format!("{status}\n").as_bytes())
            .expect("init is trusted");
    }
    let devices = system::describe().devices();
    if devices.contains(Devices::HOST_LINK) {
        system::power_off().expect("init is trusted");
    }

    // On a real PC. With nothing to type on, the screen is all there is.
    let can_be_typed_at = devices.intersects(Devices::KEYBOARD | Devices::SERIAL);
    if commands.is_empty() {
        let opening: &[_] = if can_be_typed_at {
            &["prodcons", "philosophers"]
        } else {
            &["tour"]
        };
        opening.iter().for_each(|name| _ = job::run(&[name]));
    }
    if !can_be_typed_at {
        println!("No keyboard or serial port answered. You can turn the machine off.");
    }
    // A keyboard that was silent at first may still work, so there is a shell either way.
    loop {
        job::run(&["shell"]);
    }
}
