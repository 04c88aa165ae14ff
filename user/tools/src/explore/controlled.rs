//! A program that the kernel runs for us under a plan, as often as we like.

use crate::job::{self, Job};
use abi::Call;
use abi::bundle::{self, DATA, File, INIT, SOURCES};
use abi::control::{Breakpoint, Ending, Entry, Kind, MAX_INPUT_BYTES, Plan, Rules, RunFlags};
use abi::records::{ExitCause, ExitRecord};
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::time::Duration;
use inspect::{Program, Sources};
use runtime::control;
use runtime::io::{self, Stream};
use runtime::{Deadline, eprintln, time};
use search::marks::Reader;
use search::story::Evidence;
use search::token::{Fingerprint, Origin};
use search::{Failure, Outcome, Run, freed};

/// A run that has been seen to end needs no limit, unless the program cannot be repeated.
const TIME_TO_REPEAT: Duration = Duration::from_secs(60);

pub struct Controlled<'a> {
    pub name: String,
    pub file: File<'static>,
    pub reader: Reader<'static>,
    pub sources: Sources,
    breakpoints: Vec<Breakpoint>,
    words: &'a [&'a [u8]],
    /// Read only once the program asks for it, as it may never end.
    input: Option<Vec<u8>>,
}

/// A run that is over. The process's memory lasts as long as this does.
pub struct Ended {
    pub job: Job,
    pub exit: ExitRecord,
    pub run: Run,
    snapshots: Vec<u8>,
}

impl<'a> Controlled<'a> {
    /// `words` is a name and its arguments. An error is a message for the user.
    pub fn new(words: &'a [&'a [u8]]) -> Result<Self, String> {
        let name = String::from_utf8_lossy(words[0]).into_owned();
        let file = job::executable(&name)?;
        if file.name == INIT {
            return Err(format!(
                "{name} is one of the system's tools; only a lesson or a program of yours runs under a schedule"
            ));
        }
        let program = Program::as_loaded(file.data).among(job::all_files());
        // The shell may offer many programs, and only one that calls `execve` can start them.
        let may_exec = program.has_function("execve");
        let others = job::own_programs().filter(|&other| may_exec && other != file.name);
        Ok(Self {
            name,
            file,
            breakpoints: program.breakpoints(),
            reader: Reader::new(program),
            sources: Sources::new(
                source_files(file.name)
                    .into_iter()
                    .chain(others.flat_map(source_files)),
            ),
            words,
            input: None,
        })
    }

    pub fn fingerprint(&self, rules: Rules) -> Fingerprint {
        let (program, arguments) = (&self.reader.program, self.arguments());
        let named =
            |word: &&[u8]| job::bundle().file(&format!("{DATA}{}", str::from_utf8(word).ok()?));
        let files = arguments[1..]
            .iter()
            .filter_map(named)
            .filter(|_| rules != Rules::First);
        let words: Vec<_> = arguments
            .iter()
            .copied()
            .chain(files.map(|file| file.data))
            .collect();
        let texts = source_files(self.file.name)
            .into_iter()
            .flat_map(|(_, text)| text);
        let origin = Origin {
            name: arguments[0],
            source: &texts.filter(|&byte| byte != b'\r').collect::<Vec<_>>(),
            compiler: program.compilers(),
            flags: program.flags().unwrap_or_default(),
        };
        // Stripped of its symbols, the same code takes other steps.
        let mut parts = program.loaded_parts();
        parts.extend((rules != Rules::First && self.is_opaque()).then_some(&b"opaque"[..]));
        Fingerprint::new(parts, &words, self.input.as_deref(), origin)
    }

    /// It is not ours, and we see none of its library calls.
    pub fn is_opaque(&self) -> bool {
        self.breakpoints.is_empty() && !self.is_built_in()
    }

    /// Such a program is built anew for every release.
    pub fn is_built_in(&self) -> bool {
        !self.file.name.starts_with("./")
    }

    /// The shell takes a name with or without its `./`, and the program must not see which.
    fn arguments(&self) -> Vec<&'a [u8]> {
        let mut words = self.words.to_vec();
        if !self.is_built_in() {
            words[0] = self.file.name.as_bytes();
        }
        words
    }

    pub fn read_input(&mut self) -> Result<(), String> {
        if Stream::Input.is_terminal() {
            eprintln!(
                "{} reads standard input. Type all of it, then Ctrl-D.",
                self.name
            );
        }
        let (mut input, mut piece) = (Vec::new(), [0; 1024]);
        while let count @ 1.. =
            io::read(&mut piece).map_err(|error| format!("cannot read the input: {error}"))?
        {
            input.extend_from_slice(&piece[..count]);
            if input.len() > MAX_INPUT_BYTES {
                return Err(format!(
                    "under a schedule, standard input is limited to {MAX_INPUT_BYTES} bytes"
                ));
            }
        }
        self.input = Some(input);
        Ok(())
    }

    /// `deadline` is asked again if we have had to wait for input.
    pub fn run(
        &mut self,
        plan: &Plan,
        flags: RunFlags,
        deadline: impl Fn() -> Deadline,
    ) -> Result<Ended, String> {
        let (name, file) = (self.name.clone(), self.file);
        let flags = if self.input.is_some() {
            flags | RunFlags::INPUT_IS_WHOLE
        } else {
            flags
        };
        let input = self.input.as_deref().unwrap_or_default();
        let breakpoints = match plan.rules {
            Rules::First => &[],
            _ => &self.breakpoints[..],
        };
        let (child, mut recording) = control::run_following(
            file.name,
            &self.arguments(),
            (plan, breakpoints),
            input,
            flags,
            deadline(),
        )
        .map_err(|error| format!("cannot run {name} under a schedule: {error}"))?;
        let exit = child.wait();
        let status = exit.status as u8;
        let outcome = match (recording.ending, exit.cause()) {
            (Ending::NeedsInput, _) => {
                self.read_input()?;
                return self.run(plan, flags, deadline);
            }
            (Ending::OutOfReach, _) => {
                return Err(format!(
                    "{name} starts kernel threads, or another process with `ProcessSpawn`, and a schedule has no say over those"
                ));
            }
            (Ending::StepLimit, _) => Outcome::OutOfSteps,
            (Ending::TimeLimit, _) => Outcome::OutOfTime,
            (Ending::Livelock, _) => Outcome::Failed(Failure::Livelock),
            (Ending::UsedAfterFree, _) => Outcome::Failed(Failure::Heap),
            (_, ExitCause::Killed) => return Err(format!("{name} was killed")),
            (_, ExitCause::Deadlock) => Outcome::Failed(Failure::Deadlock),
            (_, ExitCause::Exited) if status == 0 => Outcome::Passed,
            (_, ExitCause::Exited) => Outcome::Failed(Failure::Status(status)),
            _ => Outcome::Failed(Failure::Crash(status)),
        };
        // The kernel may have ended the process before it had logged the wait that completed it.
        if outcome == Outcome::Failed(Failure::Deadlock)
            && let Some(last) = recording.log.iter().rposition(Entry::is_step)
        {
            let step = recording.log[last];
            recording.log.truncate(last + 1);
            let kind = if [Call::Exit as u16, Call::ExitGroup as u16].contains(&step.call) {
                Kind::Exits
            } else {
                Kind::Waits
            };
            recording.log.push(Entry::new(kind, step.thread));
        }
        self.reader.mark(&mut recording.log);
        Ok(Ended {
            job: Job { name, file, child },
            exit,
            run: Run {
                log: recording.log,
                outcome,
                output: recording.output,
                output_dropped: recording.output_dropped,
            },
            snapshots: recording.snapshots,
        })
    }

    /// Runs `plan` once more, in silence, to take snapshots at `positions` in its log.
    pub fn look_again(&mut self, mut plan: Plan, positions: Vec<u32>) -> Result<Ended, String> {
        plan.snapshots = positions;
        self.run(&plan, RunFlags::INPUT_IS_WHOLE, || {
            time::after(TIME_TO_REPEAT)
        })
    }

    pub fn evidence<'b>(&'b self, ended: &'b Ended) -> Evidence<'b, 'static> {
        Evidence {
            program: &self.reader.program,
            sources: &self.sources,
            memory: &ended.job,
            snapshots: &ended.snapshots,
        }
    }

    /// On how the run of `plan` has ended. Empty if that was the program's own choice.
    pub fn report(&mut self, plan: Plan, ended: &Ended) -> Result<String, String> {
        let Ended { job, exit, run, .. } = ended;
        Ok(match run.outcome {
            Outcome::Failed(Failure::Heap) => {
                let positions = freed::positions(&run.log).into_iter();
                let again = self.look_again(plan, positions.map(|it| it as u32).collect())?;
                freed::report(&self.name, &again.run.log, &self.evidence(&again))
            }
            Outcome::Failed(Failure::Livelock) => job.examine(*exit, |it| it.report_livelock()),
            Outcome::Failed(_) => job.examine(*exit, |remains| remains.report()),
            _ => String::new(),
        })
    }
}

/// The name and text of each file that a program was compiled from, if we were given them.
fn source_files(executable: &str) -> Vec<(String, Vec<u8>)> {
    let file = job::bundle().file(&format!("{SOURCES}{executable}"));
    let files = file.and_then(|file| bundle::parse_commands(file.data));
    let named = files.into_iter().flatten().filter_map(|words| {
        let [name, text] = words.try_into().ok()?;
        Some((String::from_utf8_lossy(&name).into(), text))
    });
    named.collect()
}
