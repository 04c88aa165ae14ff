//! The tests of `user/tests`, which run in ring 3 and inside the kernel.

use anyhow::{Result, ensure};
use proberen::machine::{Machine, words};
use proberen::program::Program;

use super::Runner;
use super::batch::{self, Case};

pub fn run(runner: &mut Runner) -> Result<()> {
    let list = Program {
        command: words("tests --list"),
        file: None,
    };
    let list = batch::transcript(&Machine::default(), list)?;
    list.judge(|list| list.expect_status(0).map(drop))?;
    ensure!(!list.stdout.is_empty(), "`tests --list` names no test");
    for cpus in [4, 1] {
        let case = |name: &str| {
            let command = vec![b"tests".to_vec(), name.into()];
            Case::new(format!("{cpus}cpu/{name}"), command, |run| {
                run.expect_status(0).map(drop)
            })
        };
        batch::run(
            runner,
            &Machine::with_cpus(cpus),
            list.stdout.lines().map(case).collect(),
        )?;
    }
    Ok(())
}
