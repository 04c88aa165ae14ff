//! `explore`: searches for a schedule that makes a program fail. The search is in `user/explorer/search`.

pub mod controlled;

use crate::refuse;
use abi::control::{Entry, Plan, Rules, RunFlags};
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use controlled::{Controlled, Ended};
use core::time::Duration;
use hashbrown::HashMap;
use inspect::{Program, Role};
use runtime::io::Stream;
use runtime::{Deadline, ExitCode, eprintln, time};
use search::story::{self, Evidence};
use search::summary::{Exhibit, Summary};
use search::token::Token;
use search::trace::Trace;
use search::{Budget, Counterexample, Failure, Findings, Outcome, Run, Schedule, Subject, Tally};

const USAGE: &str = "usage: explore [--schedules N] [--seed N] [--json] PROGRAM [ARGS]";
/// Leaves room within half a minute to boot, and to shrink and draw what was found.
const DEFAULT_BUDGET: Budget = Budget {
    schedules: u64::MAX,
    time: Duration::from_secs(24),
    seed: 0,
};
/// A number of schedules lifts the limit on time.
const NO_TIME_LIMIT: Duration = Duration::from_secs(u32::MAX as u64);
const BETWEEN_PROGRESS_LINES: Duration = Duration::from_secs(3);
/// A run that has been seen to end needs no limit, unless the program cannot be repeated.
const TIME_TO_REPEAT: Duration = Duration::from_secs(60);

struct Options<'a> {
    budget: Budget,
    json: bool,
    program: &'a [&'a [u8]],
}

fn parse<'a>(mut words: &'a [&'a [u8]]) -> Result<Options<'a>, String> {
    let mut budget = DEFAULT_BUDGET;
    let mut json = false;
    while let Some(word) = words.first().filter(|word| word.starts_with(b"-")) {
        words = &words[1..];
        let word = String::from_utf8_lossy(word);
        let (option, attached) = word
            .split_once('=')
            .map_or((&*word, None), |(option, value)| (option, Some(value)));
        let mut number = |least: u64| {
            let text = attached.or_else(|| str::from_utf8(words.split_off_first()?).ok());
            let number = text
                .and_then(|text| text.parse().ok())
                .filter(|&number| number >= least);
            number.ok_or_else(|| format!("{option} takes a whole number from {least} up\n{USAGE}"))
        };
        match option {
            "--schedules" => (budget.schedules, budget.time) = (number(1)?, NO_TIME_LIMIT),
            "--seed" => budget.seed = number(0)?,
            "--json" if attached.is_none() => json = true,
            "--" => break,
            "--help" | "-h" => return Err(USAGE.into()),
            _ => return Err(format!("explore has no option {word:?}\n{USAGE}")),
        }
    }
    match words {
        [] => Err(USAGE.into()),
        program => Ok(Options {
            budget,
            json,
            program,
        }),
    }
}

struct Guest<'a> {
    controlled: Controlled<'a>,
    /// Known after the first run, which tells where the executable is loaded.
    program: Option<Program<'static>>,
    roles: HashMap<u64, Role>,
    housekeeping_data: HashMap<u64, bool>,
    next_progress: Duration,
}

impl<'a> Guest<'a> {
    fn new(words: &'a [&'a [u8]]) -> Result<Self, String> {
        Ok(Self {
            controlled: Controlled::new(words)?,
            program: None,
            roles: HashMap::new(),
            housekeeping_data: HashMap::new(),
            next_progress: BETWEEN_PROGRESS_LINES,
        })
    }

    fn run_for(&mut self, plan: &Plan, limit: Duration) -> Result<Ended, String> {
        let deadline = || -> Deadline { time::after(limit) };
        let ended = self.controlled.run(plan, RunFlags::empty(), deadline)?;
        self.program
            .get_or_insert_with(|| Program::new(ended.job.file.data, ended.exit.load_bias));
        Ok(ended)
    }

    /// Runs the failing schedule once to see which steps matter, and once more to look at those.
    fn exhibit(&mut self, findings: &Findings, found: &Counterexample) -> Result<Exhibit, String> {
        let mut plan = found.schedule.plan();
        let first = self.run(&plan, TIME_TO_REPEAT)?;
        let mut trace = Trace::new(&first.log, |step| self.role(step));
        trace.mark_contested(|instruction| findings.contested.contains(&instruction));
        plan.snapshots = story::steps_to_show(&trace);
        let second = self.run_for(&plan, TIME_TO_REPEAT)?;
        let evidence = Evidence {
            program: self.program.as_ref().expect("it has run"),
            memory: &second.job,
            snapshots: &second.recording.snapshots,
        };
        Ok(Exhibit {
            failure: found.failure,
            token: Token {
                fingerprint: self.controlled.fingerprint(),
                schedule: found.schedule.clone(),
            },
            story: story::tell(&trace, &plan.snapshots, &evidence),
            output: String::from_utf8_lossy(&second.recording.output).into(),
            output_dropped: second.recording.output_dropped,
            report: second.report(),
            repeats: [first.outcome, second.outcome] == [Outcome::Failed(found.failure); 2],
        })
    }
}

impl Subject for Guest<'_> {
    type Error = String;

    fn run(&mut self, plan: &Plan, time_limit: Duration) -> Result<Run, String> {
        let Ended {
            recording, outcome, ..
        } = self.run_for(plan, time_limit)?;
        Ok(Run {
            log: recording.log,
            outcome,
        })
    }

    fn role(&mut self, step: &Entry) -> Role {
        let program = self.program.as_ref().expect("it has run");
        let role = *self
            .roles
            .entry(step.instruction)
            .or_insert_with(|| program.role(step.instruction));
        let is_housekeeping = || program.is_housekeeping_data(step.address);
        match role {
            Role::Program
                if *self
                    .housekeeping_data
                    .entry(step.address)
                    .or_insert_with(is_housekeeping) =>
            {
                Role::Housekeeping
            }
            role => role,
        }
    }

    fn clock(&self) -> Duration {
        Duration::from_nanos(time::now().0)
    }

    fn show_progress(&mut self, tally: &Tally) {
        if tally.elapsed >= self.next_progress {
            self.next_progress = tally.elapsed + BETWEEN_PROGRESS_LINES;
            eprintln!(
                "explore: {} schedules in {} s, {} failed",
                tally.schedules,
                tally.elapsed.as_secs(),
                tally.failed
            );
        }
    }
}

/// Searches as `explore` does, and returns only the token.
pub fn find_failure(words: &[&[u8]]) -> Result<Option<Token>, String> {
    let mut guest = Guest::new(words)?;
    let found = search::explore(&mut guest, DEFAULT_BUDGET)?.counterexample;
    Ok(found.map(|found| Token {
        fingerprint: guest.controlled.fingerprint(),
        schedule: found.schedule,
    }))
}

pub fn run(words: &[&[u8]]) -> ExitCode {
    explore(words).unwrap_or_else(refuse)
}

fn explore(words: &[&[u8]]) -> Result<ExitCode, String> {
    let Options {
        budget,
        json,
        program,
    } = parse(words)?;
    let mut guest = Guest::new(program)?;
    let findings = search::explore(&mut guest, budget)?;
    let exhibit = findings
        .counterexample
        .as_ref()
        .map(|found| guest.exhibit(&findings, found))
        .transpose()?;
    let is_lesson = catalog::lesson(&guest.controlled.name).is_some();
    if let Some(exhibit) = exhibit
        .as_ref()
        .filter(|exhibit| is_lesson && exhibit.failure == Failure::Status(ExitCode::USAGE.0))
    {
        return Err(exhibit.output.trim_end().into());
    }
    if is_lesson && findings.tally.threads == 1 && exhibit.is_none() {
        // It says why it has tried nothing.
        let alone = Schedule {
            rules: Rules::LATEST,
            shared_stacks: Vec::new(),
            rounds: 1,
            switches: Vec::new(),
        };
        let _nowhere_to_complain = Stream::Error.write(
            &guest
                .run_for(&alone.plan(), TIME_TO_REPEAT)?
                .recording
                .output,
        );
    }
    let summary = Summary {
        name: &guest.controlled.name,
        findings: &findings,
        exhibit: exhibit.as_ref(),
    };
    let text = if json { summary.json() } else { summary.text() };
    let _nowhere_to_complain = Stream::Output.write(text.as_bytes());
    Ok(if exhibit.is_some() {
        ExitCode::FAILURE
    } else {
        ExitCode::SUCCESS
    })
}
