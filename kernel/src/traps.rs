//! The one dispatcher. Every interrupt, exception and system call comes up through here.

use crate::arch::entry::{Handler, Next};
use crate::arch::registers::{Trap, vector};
use crate::arch::{InterruptsOff, Registers, apic, cpu, interrupts, tlb};
use crate::backtrace::Place;
use crate::devices::{input, serial};
use crate::process::control::Control;
use crate::process::{self, Task};
use crate::{panic, sched, syscall};
use x86_64::registers::control::Cr2;

pub use crate::sched::reschedule;

/// Traps from ring 3. All but the briefest work is done with interrupts on, so it can be preempted.
impl Handler for Task {
    #[inline(always)]
    fn handle(&mut self, registers: &mut Registers) {
        if let Some(control) = &self.process.control {
            return under_control(&control.clone(), self, registers);
        }
        match registers.trap() {
            Trap::SystemCall if syscall::is_brief(registers) => syscall::handle(self, registers),
            Trap::SystemCall => interrupts::allowed_during(|| syscall::handle(self, registers)),
            Trap::Exception(number) => {
                // Read first: once we can be preempted, another thread's fault can change it.
                let address = Cr2::read_raw();
                interrupts::allowed_during(|| self.handle_exception(number, address, registers));
            }
            Trap::Interrupt(number) => interrupt(number),
            Trap::Start => {}
        }
    }

    #[inline]
    fn before_return(&mut self, registers: &mut Registers) -> Next {
        if self.must_stop() {
            self.note_last_registers(registers);
            Next::Stop
        } else if self.is_signalled() {
            interrupts::allowed_during(|| self.deliver_signals(registers));
            Next::AskAgain
        } else {
            Next::Resume
        }
    }
}

/// The same traps, for a process whose schedule `explore` or `replay` chooses.
#[inline(never)]
fn under_control(control: &Control, task: &mut Task, registers: &mut Registers) {
    match registers.trap() {
        Trap::SystemCall => {
            interrupts::allowed_during(|| syscall::control::handle(control, task, registers))
        }
        Trap::Exception(number) => {
            let address = Cr2::read_raw();
            if !control.claim_exception(task, number, address, registers) {
                interrupts::allowed_during(|| task.handle_exception(number, address, registers));
            }
        }
        Trap::Interrupt(number) => {
            interrupt(number);
            if number == vector::TIMER {
                control.tick(task, registers);
            }
        }
        Trap::Start => {}
    }
}

pub fn from_kernel(registers: &Registers) {
    match registers.trap() {
        Trap::Interrupt(number) => interrupt(number),
        trap => {
            let (code, address) = (registers.error_code, Cr2::read_raw());
            panic!(
                "{trap:?} in {}, code {code:#x}, address {address:#x}",
                Place(registers.rip)
            )
        }
    }
}

fn interrupt(number: u8) {
    // While this lives, going to sleep is a panic. A switch waits until the handler is done.
    let off = InterruptsOff::new();
    match number {
        vector::TIMER => sched::time::tick(),
        vector::RESCHEDULE => cpu::local(&off).reschedule_wanted.set(true),
        vector::FLUSH_TLB => tlb::flush_if_stale(),
        vector::SERIAL | vector::KEYBOARD => {
            serial::on_interrupt();
            if let Some(foreground) = input::collect() {
                process::interrupt(foreground);
            }
        }
        // The APIC did not put these in service, so there is nothing to end.
        vector::SPURIOUS | ..vector::KEYBOARD => return,
        _ => {}
    }
    apic::end_of_interrupt();
}

/// These strike anywhere, on a stack of their own, and cannot trust GS or take a lock.
pub fn emergency(registers: &Registers) {
    let trap = registers.trap();
    if trap == Trap::Exception(vector::NMI) {
        // Firmware and hardware send them too, and those are none of our business.
        return panic::stop_if_under_way(registers);
    }
    cpu::recover_gs();
    let what = match trap {
        Trap::Exception(vector::MACHINE_CHECK) => "machine check",
        _ if Cr2::read_raw().abs_diff(registers.rsp) < 0x1_0000 => "kernel stack overflow",
        _ => "double fault",
    };
    panic!("{what} in {}", Place(registers.rip))
}
