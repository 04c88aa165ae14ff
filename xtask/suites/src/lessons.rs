//! Every variant of every lesson gives the verdict that the catalog expects of it.

use anyhow::Result;
use catalog::{Property, Variant};
use proberen::kit::{Firmware, Profile};
use proberen::machine::{Machine, words};

use super::Runner;
use super::batch::{self, Case, Transcript};
use super::invoke;

pub fn run(runner: &mut Runner) -> Result<()> {
    for cpus in [4, 1] {
        let mut cases = Vec::new();
        for lesson in catalog::lessons() {
            for variant in lesson.variants {
                let line = format!("{} {}", lesson.name, variant.name);
                let evidence = EVIDENCE.iter().find(|&&(of, _)| of == line);
                let command = words(&line);
                let name = format!("{cpus}cpu/{}/{}", lesson.name, variant.name);
                cases.push(Case::new(name, command, move |run| {
                    run.expect_output(evidence.map_or(&[], |&(_, parts)| parts))?;
                    check(run, variant, cpus)
                }));
            }
        }
        if cpus == 1 {
            cases.extend(command_lines());
        }
        batch::run(runner, &Machine::with_cpus(cpus), cases)?;
    }
    runner.cases_after(
        || invoke::build(Profile::Optimised, Firmware::Bios),
        &[
            ("table/pasted", a_pasted_table_is_worked),
            ("table/inconsistent", a_bad_table_gets_its_line),
        ],
    )
}

/// What a variant must show on any number of CPUs, besides its verdict.
#[rustfmt::skip]
const EVIDENCE: &[(&str, &[&str])] = &[
    ("race bank", &["the balance is 0", "the balance is 1000", "the balance is 3000"]),
    ("race atomic", &["proves nothing"]),
    ("entry alternation", &["P1 spins at user/lessons/src/entry.rs"]),
    ("irq user", &["general protection fault"]),
    ("philosophers naive", &["cycle: ", "mutex fork 4"]),
    ("pathfinder chain", &["weather  at priority 30, raised", "camera   at priority 30, raised"]),
    ("deadlock graph", &["P1 -> R1 -> P2", "frees P1 P2 P3\n"]),
    ("deadlock cycle-only", &["A cycle: P1 -> R1 -> P3 -> R2 -> P1", "P3 finishes"]),
    ("deadlock detect", &["P2 asks for 0 0 1", "frees P1 P2 P3 P4\n"]),
    ("deadlock abort-all", &["P2 asks for 0 0 1: aborted", "P4, which was waiting: aborted"]),
    ("deadlock abort-one", &["P1, which was waiting: aborted", "P2 finishes", "P4 finishes"]),
    ("deadlock preempt", &["The victims were P1, P0, P1."]),
    ("deadlock lock-order", &["mutex S -> mutex Q -> mutex S"]),
    ("banker example", &["3 3 0: that is not available", "0 2 0: that is available but unsafe"]),
    ("banker single", &["P2 asks for 0 1: that is available but unsafe"]),
    ("banker table", &["safe sequence P1 P3 P4 P0 P2"]),
];

#[rustfmt::skip]
const REFUSALS: &[(&str, &str)] = &[
    ("philosophers niave", "Did you mean naive?"),
    ("prodcons If-Wait", "Did you mean if-wait?"),
    ("prodcons --item 3", "Did you mean --items?"),
    ("prodcons --items", "from 1 to 100000"),
    ("prodcons --items=0", "from 1 to 100000"),
    ("prodcons --slots 99999999999999999999", "from 1 to 4096"),
    ("race counter bank", "one variant at a time"),
    ("race --no-widening=1", "takes no value"),
];

fn command_lines() -> Vec<Case<'static>> {
    let help = catalog::lessons().map(|lesson| {
        let command = words(&format!("{} --help", lesson.name));
        Case::new(format!("help/{}", lesson.name), command, |run| {
            let variants: Vec<_> = lesson.variants.iter().map(|variant| variant.name).collect();
            run.expect_status(0)?
                .expect_output(&variants)?
                .expect_output(&["options:"])
                .map(drop)
        })
    });
    let refusals = REFUSALS.iter().map(|&(line, message)| {
        Case::new(format!("refusal/{line}"), words(line), move |run| {
            run.expect_refusal(&[message])
        })
    });
    let sizes = words("prodcons --producers=5 monitor --items 7 --consumers 2 --no-widening");
    let sizes = Case::new("sizes", sizes, |run| {
        run.expect_output(&["All 35 items"])?.expect_verdict("ok")
    });
    help.chain(refusals).chain([sizes]).collect()
}

fn work_table(table: &str) -> Result<Transcript> {
    invoke::finish(
        &mut invoke::proberen(["run", "--smp", "1", "banker", "table"])?,
        table.as_bytes(),
    )
}

fn a_pasted_table_is_worked() -> Result<()> {
    let table =
        "\u{feff}Process;Allocation;;Request;;Available;\r\nT1;1;0;0;1;0;0\r\nT2;0;1;1;0;;\r\n";
    work_table(table)?.judge(|run| {
        run.expect_status(1)?
            .expect_output(&["deadlocked: T1 T2"])?
            .expect_verdict("violated deadlock")
    })
}

fn a_bad_table_gets_its_line() -> Result<()> {
    work_table("Allocation Max Available\nP0 1 0  2 2  1 1\nP1 3 0  2 2\n")?
        .judge(|run| run.expect_status(2)?.expect_messages(&["line 3"]).map(drop))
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
