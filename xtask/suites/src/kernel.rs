//! What only an outsider can check of the kernel: its imports, its machine code, and how it dies.

use anyhow::{Context, Result, ensure};
use proberen::kit::checkout::Checkout;
use proberen::kit::{Firmware, Kit, Profile};
use proberen::machine::{Ending, Machine, words};
use proberen::program::Program;
use proberen::progress;

use super::Runner;
use super::{batch, layers};

/// Each test that panics on purpose, and what the panic must say.
const PANICS: [(&str, &str); 6] = [
    ("plain", "kernel::"),
    ("lock-order", "order"),
    ("sleep-with-spinlock", "spinlock"),
    ("sleep-with-interrupts-off", "interrupt handler"),
    ("stack-overflow", "stack overflow"),
    ("stuck-cpu", "stuck"),
];

pub fn run(runner: &mut Runner) -> Result<()> {
    runner.case("layers-import-downward", layers::check);
    runner.case("spinlock-uses-xchg", || {
        // With an operand in memory. Between registers, `xchg` is only padding.
        find_instruction("acquire_by_xchg", |line| {
            line.starts_with("xchg ") && line.contains('[')
        })
    });
    runner.case("spinlock-uses-lock-cmpxchg", || {
        find_instruction("acquire_by_cmpxchg", |line| {
            line.starts_with("lock cmpxchg ")
        })
    });
    for (test, message) in PANICS {
        runner.case(&format!("panic/{test}"), || panics(test, message));
    }
    Ok(())
}

fn find_instruction(function: &str, is_wanted: fn(&str) -> bool) -> Result<()> {
    let kernel = Kit::obtain(Profile::Optimised, Firmware::Bios)?.slim_executable("kernel");
    let mut objdump = Checkout::open()?.toolchain.llvm_tool("objdump")?;
    objdump.args([
        "--disassemble",
        "-Mintel",
        "--no-show-raw-insn",
        "--no-leading-addr",
    ]);
    let listing = progress::quietly(objdump.arg(kernel))?;
    let is_ours = |body: &&str| {
        body.lines()
            .next()
            .is_some_and(|label| label.contains(function))
    };
    let bodies: Vec<_> = listing.split("\n\n").filter(is_ours).collect();
    ensure!(!bodies.is_empty(), "the kernel has no function {function}");
    for body in bodies {
        // A prefix may be listed on a line of its own.
        let tidy = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
        let lines: Vec<_> = body.lines().map(tidy).collect();
        let code = lines.join("\n").replace("lock\n", "lock ");
        ensure!(
            code.lines().any(is_wanted),
            "the instruction is not in\n{code}"
        );
    }
    Ok(())
}

fn panics(test: &str, message: &str) -> Result<()> {
    let program = Program {
        command: words(&format!("tests panic::{test}")),
        file: None,
    };
    let failure = batch::transcript(&Machine::default(), program)
        .err()
        .context("it did not panic")?;
    let report = format!("{failure:#}");
    ensure!(
        report.starts_with(&Ending::Panicked.to_string()),
        "{report}"
    );
    ensure!(
        report.contains(message),
        "the panic does not say {message:?}:\n{report}"
    );
    Ok(())
}
