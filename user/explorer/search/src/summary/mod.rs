//! What `explore` prints, for people and for programs.

mod json;
mod warnings;

pub use warnings::quoted;

use crate::story::Line;
use crate::token::{Fingerprint, Token};
use crate::{Aims, Coverage, Failure, Findings, Schedule, Tally, chart};
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::fmt::{self, Write};

const ABORTED: u8 = 128 + abi::linux::signal::ABRT;

pub struct Summary<'a> {
    pub name: &'a str,
    pub fingerprint: Fingerprint,
    pub aims: Aims,
    pub findings: &'a Findings,
    /// What could not be looked for in this executable, and why.
    pub unchecked: Option<&'a str>,
    pub exhibit: Option<&'a Exhibit>,
}

/// The failing run.
pub struct Exhibit {
    pub failure: Failure,
    pub schedule: Schedule,
    pub story: Vec<Line>,
    /// Standard output and error together.
    pub output: String,
    pub output_dropped: u64,
    /// Unless it simply chose to exit.
    pub report: String,
    /// Whether it failed in the same way when it was run again.
    pub repeats: bool,
}

fn counted(count: u64, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

fn switches(count: u64) -> String {
    counted(count, "forced switch", "forced switches")
}

/// So that nothing the program prints can pass for a line of ours.
fn write_indented(out: &mut String, text: &str) -> fmt::Result {
    text.lines()
        .try_for_each(|line| writeln!(out, "{}", format!("  {line}").trim_end()))
}

impl Failure {
    fn verb(self) -> String {
        match self {
            Self::Status(status) => format!("exits with status {status}"),
            Self::Crash(ABORTED) => "aborts".into(),
            Self::Crash(status) => format!("crashes with status {status}"),
            Self::Deadlock => "deadlocks".into(),
            Self::Livelock => "livelocks".into(),
            Self::Heap => "uses memory that it has freed".into(),
            Self::Output => "does not print what was expected".into(),
        }
    }
}

impl Summary<'_> {
    pub fn text(&self) -> String {
        let mut out = String::new();
        self.write(&mut out).expect("a string takes any text");
        out
    }

    fn write(&self, out: &mut String) -> fmt::Result {
        if !self.findings.lacks.is_empty() {
            writeln!(
                out,
                "{} uses something that Proberen lacks, so what follows may be no fault of its own:",
                self.name
            )?;
            (self.findings.lacks.iter()).try_for_each(|lack| write_indented(out, lack))?;
            writeln!(out)?;
        }
        match self.exhibit {
            Some(exhibit) => self.write_failure(out, exhibit)?,
            None if self.findings.warnings.is_empty() => {
                writeln!(out, "No failure found in {}.", self.effort())?
            }
            None => {
                let (count, effort) = (self.count_of_warnings(), self.effort());
                writeln!(out, "Found {count} but no failure in {effort}.\n")?
            }
        }
        self.write_warnings(out)?;
        if self.aims.lists_outcomes {
            self.write_outcomes(out)?;
        }
        match self.exhibit {
            Some(exhibit) => writeln!(out, "schedule: {}", self.token(&exhibit.schedule)),
            None => self.write_coverage(out),
        }
    }

    fn token(&self, schedule: &Schedule) -> String {
        let (fingerprint, schedule) = (self.fingerprint, schedule.clone());
        Token {
            fingerprint,
            schedule,
        }
        .to_string()
    }

    fn lists_every_outcome(&self) -> bool {
        self.findings.coverage.is_complete && !self.findings.has_more_outcomes
    }

    fn effort(&self) -> String {
        let Tally {
            schedules, elapsed, ..
        } = self.findings.tally;
        let seconds = elapsed.as_secs_f64();
        let rate = match seconds < 1.0 || self.exhibit.is_some() {
            true => String::new(),
            false => format!(", {:.0} a second", schedules as f64 / seconds),
        };
        format!(
            "{} ({seconds:.1} s{rate})",
            counted(schedules, "schedule", "schedules")
        )
    }

    fn write_failure(&self, out: &mut String, exhibit: &Exhibit) -> fmt::Result {
        let (name, effort, how) = (self.name, self.effort(), exhibit.failure.verb());
        if self.findings.always_fails() {
            writeln!(out, "{name} fails on every schedule tried: {effort}.")?;
            writeln!(
                out,
                "So the fault may not be one of timing. In this run it {how}:\n"
            )?;
        } else {
            writeln!(out, "Found a failing schedule after {effort}.")?;
            if self.findings.passes_one_at_a_time {
                writeln!(
                    out,
                    "It passes if its threads run one at a time, so the fault is one of timing."
                )?;
            }
            let forced = match exhibit.schedule.switches.len() {
                0 => "its threads simply taking turns".into(),
                count => switches(count as u64),
            };
            writeln!(out, "With {forced}, {name} {how}:\n")?;
        }
        if !exhibit.story.is_empty() {
            chart::draw(out, &exhibit.story)?;
            writeln!(out)?;
        }
        match exhibit.output_dropped {
            _ if exhibit.output.is_empty() => {}
            0 => writeln!(out, "Its output:")?,
            bytes => writeln!(out, "Its output, without the first {bytes} bytes:")?,
        }
        for part in [&exhibit.output, &exhibit.report]
            .into_iter()
            .filter(|part| !part.is_empty())
        {
            write_indented(out, part)?;
            writeln!(out)?;
        }
        if !exhibit.repeats {
            writeln!(
                out,
                "It did not fail this way when it was run again. It depends on something besides"
            )?;
            writeln!(
                out,
                "its schedule, such as `rdtsc` or `rdrand`, so a replay may differ too."
            )?;
        }
        Ok(())
    }

    fn write_coverage(&self, out: &mut String) -> fmt::Result {
        let Tally {
            schedules,
            threads,
            out_of_steps,
            out_of_time,
            ..
        } = self.findings.tally;
        let Coverage {
            is_complete,
            bound,
            rounds,
        } = self.findings.coverage;
        match self.unchecked {
            Some(unchecked) => writeln!(out, "{unchecked}")?,
            None if self.findings.warnings.is_empty() && threads > 1 => {
                writeln!(out, "None of them had a race, or misused a lock.")?
            }
            None => {}
        }
        match (is_complete, bound) {
            (true, _) if threads == 1 => writeln!(
                out,
                "The search is complete: {} starts no threads.",
                self.name
            )?,
            (true, _) => writeln!(
                out,
                "The search is complete: it ran every order of the accesses and calls that can affect each other."
            )?,
            (false, Some(bound @ 1..)) => writeln!(
                out,
                "The search is not complete: it ran every schedule with up to {}, and a sample of the others.",
                switches(bound.into())
            )?,
            (false, _) => writeln!(
                out,
                "The search is not complete: it ran only a sample, even of the schedules with 1 forced switch."
            )?,
        }
        if self.findings.has_settled {
            writeln!(
                out,
                "It was kept short, as there are warnings to mend first. `--schedules N` looks for longer."
            )?;
        }
        if let Some(rounds) = rounds {
            writeln!(
                out,
                "That holds for the first {rounds} rounds of each loop. Later rounds ran without switches."
            )?;
        }
        for (count, why) in [(out_of_steps, "many steps"), (out_of_time, "long")] {
            if count > 0 {
                writeln!(
                    out,
                    "{count} of the {schedules} took too {why} and did not reach the program's end."
                )?;
            }
        }
        writeln!(
            out,
            "Memory was sequentially consistent, so a missing fence would not show."
        )
    }
}
