//! A thread comes to a step, and waits until it is its turn to take it.

use super::probe::own_state;
use super::{Control, Stage};
use crate::arch::{Registers, SpinGuard};
use crate::process::Task;
use crate::sched;
use abi::Call;
use abi::control::{Ending, Entry, Flags, Kind};
use abi::linux::{CloneFlags, futex};
use core::sync::atomic::Ordering::Relaxed;
use director::Stack;
use x86_64::registers::rflags::RFlags;

impl Control {
    /// May let other threads run. `None` if the step is not to be taken after all.
    #[inline]
    pub(super) fn stop_at<'a>(
        &'a self,
        mut stage: SpinGuard<'a, Stage>,
        task: &Task,
        step: Entry,
        registers: &mut Registers,
    ) -> Option<SpinGuard<'a, Stage>> {
        let (process, me) = (&*task.process, task.member.tid);
        stage.stack_keeping = 0;
        stage.cancel_probe(registers);
        // Whoever looks at the thread meanwhile must not find it in a detour.
        let home = self.breakpoints.home_of(registers.rip);
        let running_at = core::mem::replace(&mut registers.rip, home);
        stage.note_registers(me, registers);
        let variables = stage.director.own_variables(registers.rsp);
        let next = stage.director.arrive(step, registers.rsp, &|| {
            own_state(&process.space, variables.clone(), registers)
        });
        if self.obey(&mut stage, process, me, next) {
            drop(stage);
            sched::yield_now();
            stage = self.stage.lock();
        }
        if !stage.loose.is_empty()
            && stage.director.is_watching()
            && !stage.director.step().has(Flags::SKIPS)
        {
            process.space.close(&mut stage.loose);
        }
        // A signal's handler comes first. Afterwards the thread faults here again.
        let is_put_off = step.kind() == Kind::Access && task.is_signalled();
        if process.is_ending() || is_put_off {
            return None;
        }
        if step.kind() == Kind::Access && stage.director.touches_freed_block() {
            stage.stop(process, Ending::UsedAfterFree);
            return None;
        }
        registers.rip = running_at;
        Some(stage)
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
        let Some(mut stage) = self.stop_at(self.stage.lock(), task, step, registers) else {
            return false;
        };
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
