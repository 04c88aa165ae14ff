//! The unit, property and documentation tests of the crates that build on the host.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, anyhow, ensure};
use proberen::kit::checkout::Checkout;

use super::Runner;

pub fn run(runner: &mut Runner) -> Result<()> {
    cargo_test(runner, Checkout::open()?.host_cargo("test"))
}

/// Runs a `cargo test` command, and counts each of its tests as one of ours.
pub fn cargo_test(runner: &mut Runner, mut cargo: Command) -> Result<()> {
    cargo.args(["--no-fail-fast", "--", &runner.filter]);
    let mut cargo = cargo.stdin(Stdio::null()).stdout(Stdio::piped()).spawn()?;
    let failed_before = runner.failed.len();
    let mut in_details = false;
    for line in BufReader::new(cargo.stdout.take().context("cargo has no output")?).lines() {
        let line = line?;
        match line
            .strip_prefix("test ")
            .and_then(|rest| rest.rsplit_once(" ... "))
        {
            Some((name, "ok")) => runner.record(name, Ok(())),
            Some((name, "FAILED")) => runner.record(name, Err(anyhow!("see below"))),
            _ if line == "failures:" => in_details = true,
            _ if line.starts_with("test result:") => in_details = false,
            _ if in_details => println!("      {line}"),
            _ => {}
        }
    }
    let is_explained = runner.failed.len() > failed_before;
    ensure!(cargo.wait()?.success() || is_explained, "cargo test failed");
    Ok(())
}
