//! Ending the machine's run, with everything printed.

use super::{log, screen, serial};
use crate::arch::{self, acpi, acpi::Machine};
use crate::sched::time;
use abi::Deadline;
use abi::link::Channel;

pub fn off() -> ! {
    leave_by(
        arch::power::off,
        "Proberen has halted. You can turn the machine off.",
    )
}

pub fn restart() -> ! {
    leave_by(
        arch::power::restart,
        "Proberen has halted. Please restart the machine by hand.",
    )
}

fn leave_by(way: fn(&Machine), otherwise: &str) -> ! {
    screen::SCREEN
        .lock()
        .as_mut()
        .map(screen::Screen::paint_all);
    if let Some(port) = &mut *serial::PORT.lock() {
        port.drain();
        port.insist_on(Channel::PoweredOff);
        port.drain();
    }
    way(acpi::machine());
    log!("{otherwise}");
    loop {
        let _nothing_else_to_do = time::sleep_until(Deadline::Never);
    }
}
