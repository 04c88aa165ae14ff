//! Turning interrupts off as a lock. Only the kernel may, so the algorithm is in
//! `kernel/src/lessons/irq.rs`.

use crate::harness::*;
use runtime::abi::lessons::{Experiment, MAX_SECTION_MICROS};
use runtime::abi::options::SpawnFlags;
use runtime::abi::records::ExitCause;
use runtime::process;

pub const LESSON: Lesson = Lesson {
    name: "irq",
    sizes: &[&TRIALS, &AS_CHILD],
    variants: &[
        ("one-cpu", one_cpu),
        ("smp", smp),
        ("user", user),
        ("latency", latency),
    ],
};

static TRIALS: Size = Size::new("rounds", "times to try it", 1..=10_000, 9, 1);
static AS_CHILD: Size = Size::switch("as-child", "for `user`: be the one that runs cli");

const SOURCE: &str = "kernel/src/lessons/irq.rs";
const GENERAL_PROTECTION: u64 = 13;

fn one_cpu() {
    tries_in(
        "Threads on one CPU turn interrupts off to enter, so none can be switched out.",
        SOURCE,
    );
    kernel::trials(Experiment::InterruptsOffOnOneCpu, TRIALS.get());
}

fn smp() {
    tries_in(
        "The same threads on several CPUs. Each turns off its own CPU's interrupts.",
        SOURCE,
    );
    needs_two_cpus();
    kernel::trials(Experiment::InterruptsOffOnAllCpus, TRIALS.get());
}

fn user() {
    tries("A program that could turn interrupts off could keep the CPU for ever. A child tries.");
    needs_real_time();
    if AS_CHILD.get() == 1 {
        // SAFETY: it touches no memory.
        return unsafe { core::arch::asm!("cli") };
    }
    let child = process::spawn(
        "lessons",
        &["irq", "user", "--as-child"],
        SpawnFlags::NO_OUTPUT,
    );
    let end = child.expect("cannot start the child").wait();
    let was_stopped = end.cause() == ExitCause::Fault && end.vector == GENERAL_PROTECTION;
    require!(
        was_stopped,
        Invariant,
        "the child was not stopped: its status is {}",
        end.status
    );
    say!(
        "The CPU refused with a general protection fault, and the kernel ended the child with \
         status {}. The parent carries on.",
        end.status
    );
}

fn latency() {
    tries_in(
        "An urgent thread's sleep ends while another has interrupts off. How late is it?",
        SOURCE,
    );
    say!("  section still to run  the urgent thread is late by (median)");
    for micros in [0, 1, 2, 4, 8].map(|eighths| eighths * MAX_SECTION_MICROS / 8) {
        let trial = |_| kernel::one_trial(Experiment::Latency, micros).late_nanos;
        let mut late: Vec<u64> = (0..TRIALS.get())
            .map(trial)
            .filter(|&late| late > 0)
            .collect();
        late.sort_unstable();
        match late.get(late.len() / 2) {
            Some(median) => say!("  {micros:>17} us  {:>6} us", median / 1000),
            None => say!("  {micros:>17} us  the timer always fired before the section began"),
        }
    }
    say!("It never ran during the section. So a kernel keeps such sections short.");
}
