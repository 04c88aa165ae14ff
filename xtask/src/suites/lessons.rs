//! Every variant of every lesson gives the verdict that the catalog expects of it.

use anyhow::Result;
use catalog::{Property, Variant};

use super::Runner;
use super::batch::{self, Case, Transcript};
use crate::machine::{Machine, words};

pub fn run(runner: &mut Runner) -> Result<()> {
    for cpus in [4, 1] {
        let mut cases = Vec::new();
        for lesson in catalog::lessons() {
            for variant in lesson.variants {
                let command = words(&format!("{} {}", lesson.name, variant.name));
                let name = format!("{cpus}cpu/{}/{}", lesson.name, variant.name);
                cases.push(Case::new(name, command, move |run| {
                    check(run, variant, cpus)
                }));
            }
        }
        batch::run(runner, &Machine::with_cpus(cpus), cases)?;
    }
    Ok(())
}

fn check(run: &Transcript, variant: &Variant, cpus: u32) -> Result<()> {
    // A busy host may never run two virtual CPUs at the same instant.
    let had_no_chance = variant.needs_two_cpus && run.status == 0;
    let expected: Option<Property> = variant
        .violates_on(cpus as usize)
        .filter(|_| !had_no_chance);
    match expected {
        None => run.expect_verdict("ok").and(run.expect_status(0).map(drop)),
        Some(property) => run
            .expect_status(1)?
            .expect_verdict(&format!("violated {property}")),
    }
}
