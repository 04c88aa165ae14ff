//! What `explore` prints, for people and for programs.

use crate::story::{Action, Line, Row, Sequel};
use crate::token::Token;
use crate::{Coverage, Failure, Findings, Tally, chart};
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::fmt::{self, Write};
use serde_json::{Value, json};

/// Of the JSON. It changes when a field goes or means something else.
const FORMAT_VERSION: u32 = 1;
const ABORTED: u8 = 128 + abi::linux::signal::ABRT;

pub struct Summary<'a> {
    pub name: &'a str,
    pub findings: &'a Findings,
    pub exhibit: Option<&'a Exhibit>,
}

/// The failing run.
pub struct Exhibit {
    pub failure: Failure,
    pub token: Token,
    pub story: Vec<Line>,
    /// Standard output and error together.
    pub output: String,
    pub output_dropped: u64,
    /// On a crash, a deadlock or a livelock.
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

impl Summary<'_> {
    pub fn text(&self) -> String {
        let mut out = String::new();
        let written = match self.exhibit {
            Some(exhibit) => self.write_failure(&mut out, exhibit),
            None => self.write_coverage(&mut out),
        };
        written.expect("a string takes any text");
        out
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
        let (name, effort) = (self.name, self.effort());
        let how = match exhibit.failure {
            Failure::Status(status) => format!("exits with status {status}"),
            Failure::Crash(ABORTED) => "aborts".into(),
            Failure::Crash(status) => format!("crashes with status {status}"),
            Failure::Deadlock => "deadlocks".into(),
            Failure::Livelock => "livelocks".into(),
        };
        if self.findings.always_fails() {
            writeln!(out, "{name} fails on every schedule tried: {effort}.")?;
            writeln!(
                out,
                "So the fault may not be one of timing. In this run it {how}:\n"
            )?;
        } else {
            writeln!(out, "Found a failing schedule after {effort}.")?;
            let forced = match exhibit.token.schedule.switches.len() {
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
            // Indented, so that nothing the program prints can pass for a line of ours.
            part.lines()
                .try_for_each(|line| writeln!(out, "{}", format!("  {line}").trim_end()))?;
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
        writeln!(out, "schedule: {}", exhibit.token)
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
        writeln!(out, "No failure found in {}.", self.effort())?;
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

    /// One line.
    pub fn json(&self) -> String {
        let Findings {
            tally, coverage, ..
        } = self.findings;
        let failure = self.exhibit.map(|exhibit| {
            let (kind, status) = match exhibit.failure {
                Failure::Status(status) => ("exit", status),
                Failure::Crash(status) => ("crash", status),
                Failure::Deadlock => ("deadlock", 1),
                Failure::Livelock => ("livelock", 1),
            };
            json!({
                "kind": kind,
                "status": status,
                "on_every_schedule": self.findings.always_fails(),
                "repeats": exhibit.repeats,
                "switches": exhibit.token.schedule.switches.len(),
                "steps": exhibit.story.iter().map(line_as_json).collect::<Vec<_>>(),
                "output": exhibit.output,
                "report": exhibit.report,
            })
        });
        let all = json!({
            "version": FORMAT_VERSION,
            "program": self.name,
            "found": failure.is_some(),
            "schedule": self.exhibit.map(|exhibit| exhibit.token.to_string()),
            "failure": failure,
            "schedules": tally.schedules,
            "cut_short": tally.out_of_steps + tally.out_of_time,
            "threads": tally.threads,
            "steps": tally.steps,
            "milliseconds": tally.elapsed.as_millis() as u64,
            "complete": coverage.is_complete,
            "bound": coverage.bound,
            "loop_rounds": coverage.rounds,
            "memory_model": "sequentially consistent",
        });
        all.to_string() + "\n"
    }
}

fn line_as_json(line: &Line) -> Value {
    let Row {
        thread,
        frame,
        action,
        variable,
        value,
        sequel,
    } = match line {
        Line::Row(row) => row,
        Line::Switch { from, to, .. } => {
            return json!({ "action": "switch", "thread": from.0, "to": to.0 });
        }
        Line::Gap(threads) => {
            return json!({ "action": "gap", "threads": threads.iter().map(|thread| thread.0).collect::<Vec<_>>() });
        }
    };
    let (action, call) = match action {
        Action::Read => ("read", None),
        Action::Write => ("write", None),
        Action::Update => ("update", None),
        Action::Call(function) => ("call", Some(function)),
        Action::Continue(function) => ("continue", Some(function)),
        Action::Loop => ("loop", None),
        Action::End => ("end", None),
        Action::Exit(_) => ("exit", None),
    };
    let place = frame.as_ref().and_then(|frame| frame.place.as_ref());
    json!({
        "thread": thread.0,
        "action": action,
        "call": call,
        "function": frame.as_ref().map(|frame| &frame.function),
        "file": place.map(|(file, _)| file),
        "line": place.map(|(_, line)| line),
        "variable": variable,
        "value": value,
        "then": sequel.map(|sequel| match sequel {
            Sequel::Starts(..) => "starts a thread",
            Sequel::Waits => "waits",
            Sequel::Spins => "spins",
            Sequel::TimesOut => "times out",
        }),
    })
}
