//! Stopping a thread at each system call, and at each access to memory that it may share.
//!
//! Every writable page is closed to ring 3, so an access faults. When the thread's turn comes we
//! open the page and set the trap flag. The CPU runs that one instruction and traps again, and we
//! see what changed and close the page. The program needs no instrumentation.

use super::{Control, Stage};
use crate::arch::registers::vector;
use crate::arch::{PAGE, Registers};
use crate::memory::{Access, AddressSpace, UserPtr};
use crate::process::{Task, fault};
use crate::sched;
use abi::Call;
use abi::control::{Ending, Entry, Flags, Kind};
use abi::linux::{CloneFlags, futex};
use core::sync::atomic::Ordering::Relaxed;
use director::Stack;
use director::instruction::{self, LARGEST_OPERAND, Operand};
use x86_64::registers::rflags::RFlags;

const LONGEST_INSTRUCTION: usize = 15;
/// An operand that is not aligned reaches into one more word.
const WORDS: usize = LARGEST_OPERAND / 8 + 1;

/// What an instruction touches on one page, as it was before.
pub struct Place {
    address: u64,
    size: u8,
    before: [u64; WORDS],
}

impl Place {
    fn new(space: &AddressSpace, address: u64, size: u8) -> Self {
        let size = u64::from(size).min(PAGE - address % PAGE) as u8;
        let mut place = Self {
            address,
            size,
            before: [0; WORDS],
        };
        place.before = place.words(space);
        place
    }

    /// The aligned words that it lies in, and then zeros.
    fn words(&self, space: &AddressSpace) -> [u64; WORDS] {
        let mut words = [0; WORDS];
        let count = (self.address as usize % 8 + usize::from(self.size)).div_ceil(8);
        let _stays_zero = space.read_bytes(
            UserPtr::new(self.address & !7),
            bytemuck::cast_slice_mut(&mut words[..count]),
        );
        words
    }

    fn value(&self, words: [u64; WORDS]) -> u64 {
        let both = u128::from(words[1]) << 64 | u128::from(words[0]);
        (both >> (8 * (self.address % 8))) as u64
    }
}

pub(super) fn set_trap_flag(registers: &mut Registers, is_set: bool) {
    let mut flags = registers.flags();
    flags.set(RFlags::TRAP_FLAG, is_set);
    registers.set_flags(flags);
}

impl Control {
    /// Returns whether the exception was of our making, and so has been dealt with.
    pub fn claim_exception(
        &self,
        task: &Task,
        number: u8,
        address: u64,
        registers: &mut Registers,
    ) -> bool {
        let access = fault::access(registers.error_code);
        if number == vector::PAGE_FAULT && access != Access::Execute && task.space().open(address) {
            self.at_access(task, address, access, registers);
            return true;
        }
        let mut stage = self.stage.lock();
        match number {
            // If it is only a first touch of read-only memory, the instruction is not over.
            vector::PAGE_FAULT if task.space().handle_fault(address, access).is_ok() => {
                return true;
            }
            vector::DEBUG if stage.probe.is_active() => {
                drop(stage);
                self.after_instruction(task, registers);
                return true;
            }
            _ => stage.finish_access(task.space(), registers),
        }
        number == vector::DEBUG
    }

    /// The page has just been opened.
    fn at_access(&self, task: &Task, address: u64, access: Access, registers: &mut Registers) {
        let space = task.space();
        let mut stage = self.stage.lock();
        if !stage.director.is_watching() {
            return stage.loose.add(address);
        } else if stage.director.is_private(address, registers.rsp) {
            return stage.private.add(address);
        } else if let Some(&Place { size, .. }) = stage.underway.first() {
            return stage.underway.push(Place::new(space, address, size));
        }
        drop(stage);

        let Operand {
            size,
            access: manner,
        } = operand_at(space, registers.rip);
        let instruction = registers.rip;
        let access_with = |flags: Flags| Entry {
            instruction,
            address,
            size: size.into(),
            flags: flags.bits(),
            ..Entry::new(Kind::Access, task.member.tid)
        };
        let flags = match manner {
            instruction::Access::Atomic => Flags::ATOMIC | Flags::STORES,
            instruction::Access::Single if access == Access::Write => Flags::STORES,
            _ => Flags::empty(),
        };
        let Some(mut taken) = self.stop_at(task, access_with(flags), registers) else {
            return;
        };
        let mut place = Place::new(space, address, size);
        if manner == instruction::Access::LoadThenStore && !taken.has(Flags::SKIPS) {
            // On a real machine another CPU can come between the two. So the load is one step, and
            // for the other we put back what it loaded and let the whole instruction run.
            let loaded = place.value(place.before);
            self.stage.lock().director.accessed(loaded);
            let Some(store) = self.stop_at(task, access_with(Flags::STORES), registers) else {
                return;
            };
            (taken, place) = (store, Place::new(space, address, size));
            let _will_fault = space.write_bytes(
                UserPtr::new(address),
                &loaded.to_le_bytes()[..usize::from(place.size)],
            );
        }
        let mut stage = self.stage.lock();
        if taken.has(Flags::SKIPS) {
            stage.loose.add(address);
        } else {
            stage.underway.push(place);
            set_trap_flag(registers, true);
        }
    }

    /// Returns when it is this thread's turn to take `step`, with the step as it was logged.
    /// `None` if it is not to be taken after all. An access's page is open only in the first case.
    fn stop_at(&self, task: &Task, step: Entry, registers: &mut Registers) -> Option<Entry> {
        let (process, is_access) = (&*task.process, step.kind() == Kind::Access);
        let mut stage = self.stage.lock();
        stage.cancel_probe(registers);
        stage.note_registers(task.member.tid, registers);
        let own_memory = stage.director.own_memory(registers.rsp);
        let next = stage.director.arrive(step, registers.rsp, || {
            super::probe::own_state(&process.space, own_memory, registers)
        });
        let must_wait = self.obey(&mut stage, process, task.member.tid, next);
        if must_wait {
            if is_access {
                process.space.close_page(step.address);
            }
            drop(stage);
            sched::yield_now();
            stage = self.stage.lock();
        }
        let taken = *stage.director.step();
        let closes_loose =
            !taken.has(Flags::SKIPS) && stage.director.is_watching() && !stage.loose.is_empty();
        if closes_loose {
            process.space.close(&mut stage.loose);
        }
        // A signal's handler comes first. Afterwards the thread faults here again.
        let is_off = process.is_ending() || (is_access && task.is_signalled());
        if is_access && is_off {
            process.space.close_page(step.address);
        } else if is_access && (must_wait || closes_loose) {
            process.space.open(step.address);
        }
        (!is_off).then_some(taken)
    }

    /// Returns whether to make the call.
    pub fn before_call(&self, task: &Task, registers: &mut Registers) -> bool {
        // A probe's trap flag must not show in the flags that `syscall` saves.
        registers.r11 &= !RFlags::TRAP_FLAG.bits();
        let [address, value, size, ..] = registers.arguments();
        let step = Entry {
            instruction: registers.rip - 2,
            address,
            value,
            size: size as u32,
            call: registers.rax.try_into().unwrap_or(u16::MAX),
            ..Entry::new(Kind::Call, task.member.tid)
        };
        if self.stop_at(task, step, registers).is_none() {
            return false;
        }
        let mut stage = self.stage.lock();
        stage.exit_word = task.member.exit_futex.load(Relaxed);
        let operation = value & !(futex::PRIVATE | futex::CLOCK_REALTIME);
        if registers.rax == Call::Futex as u64
            && matches!(operation, futex::REQUEUE | futex::CMP_REQUEUE)
        {
            stage.director.also_accessed(registers.r8, 4, true);
        }
        true
    }

    pub fn after_call(&self, task: &Task, call: Option<Call>, registers: &Registers) {
        let mut stage = self.stage.lock();
        if call == Some(Call::Clone) && registers.rax as i64 > 0 {
            let [flags, stack, _, _, storage, _] = registers.arguments();
            let has_storage = CloneFlags::from_bits_truncate(flags).contains(CloneFlags::SETTLS);
            stage
                .director
                .spawned(Stack::new(stack, if has_storage { storage } else { 0 }));
            task.space().close(&mut stage.loose);
        }
        stage.notice_wake_ups(&task.process);
    }

    /// For a call whose effects a plan could not decide.
    pub fn refuse_call(&self, task: &Task) {
        self.stage.lock().stop(&task.process, Ending::OutOfReach);
    }
}

impl Stage {
    /// The instruction is over, whether it ran or faulted.
    fn finish_access(&mut self, space: &AddressSpace, registers: &mut Registers) {
        self.cancel_probe(registers);
        set_trap_flag(registers, false);
        for (index, place) in self.underway.drain(..).enumerate() {
            let after = place.words(space);
            space.close_page(place.address);
            match index {
                0 => self.director.accessed(place.value(after)),
                _ => self.director.also_accessed(
                    place.address,
                    place.size.into(),
                    after != place.before,
                ),
            }
            let addresses = (place.address & !7..).step_by(8);
            for ((old, new), address) in place.before.into_iter().zip(after).zip(addresses) {
                if old != new {
                    self.director.changed(address, old, new);
                }
            }
        }
    }
}

fn operand_at(space: &AddressSpace, instruction: u64) -> Operand {
    let mut code = [0; LONGEST_INSTRUCTION];
    // If the code ends sooner, we have all that there is.
    let _read_in_part = space.read_bytes(UserPtr::new(instruction), &mut code);
    instruction::operand(&code)
}
