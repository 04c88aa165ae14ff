//! A program that the kernel runs for us under a plan, as often as we like.

use crate::job::{self, Job};
use abi::Call;
use abi::bundle::{self, File, INIT, SOURCES};
use abi::control::{Ending, Entry, Kind, MAX_INPUT_BYTES, Plan, RunFlags};
use abi::records::{ExitCause, ExitRecord};
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use inspect::Program;
use runtime::control::{self, Recording};
use runtime::io::{self, Stream};
use runtime::{Deadline, eprintln};
use search::token::{Fingerprint, Origin};
use search::{Failure, Outcome};

pub struct Controlled<'a> {
    pub name: String,
    pub file: File<'static>,
    words: &'a [&'a [u8]],
    /// Read only once the program asks for it, as it may never end.
    input: Option<Vec<u8>>,
}

/// A run that is over. The process's memory lasts as long as this does.
pub struct Ended {
    pub job: Job,
    pub exit: ExitRecord,
    pub outcome: Outcome,
    pub recording: Recording,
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
        Ok(Self {
            name,
            file,
            words,
            input: None,
        })
    }

    pub fn fingerprint(&self) -> Fingerprint {
        let (program, arguments) = (Program::new(self.file.data, 0), self.arguments());
        let texts = self.sources().into_iter().flat_map(|(_, text)| text);
        let origin = Origin {
            name: arguments[0],
            source: &texts.filter(|&byte| byte != b'\r').collect::<Vec<_>>(),
            compiler: program.compilers(),
            flags: program.flags().unwrap_or_default(),
        };
        Fingerprint::new(
            program.loaded_parts(),
            &arguments,
            self.input.as_deref(),
            origin,
        )
    }

    /// The name and text of each file that the program was compiled from, if we were given them.
    pub fn sources(&self) -> Vec<(String, Vec<u8>)> {
        let file = job::bundle().file(&format!("{SOURCES}{}", self.file.name));
        let files = file.and_then(|file| bundle::parse_commands(file.data));
        let named = files.into_iter().flatten().filter_map(|words| {
            let [name, text] = words.try_into().ok()?;
            Some((String::from_utf8_lossy(&name).into(), text))
        });
        named.collect()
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
        let (child, mut recording) =
            control::run(file.name, &self.arguments(), plan, input, flags, deadline())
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
                    "{name} starts kernel threads or another process, and a schedule has no say over those"
                ));
            }
            (Ending::StepLimit, _) => Outcome::OutOfSteps,
            (Ending::TimeLimit, _) => Outcome::OutOfTime,
            (Ending::Livelock, _) => Outcome::Failed(Failure::Livelock),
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
            let kind = if step.call == Call::Exit as u16 {
                Kind::Exits
            } else {
                Kind::Waits
            };
            recording.log.push(Entry::new(kind, step.thread));
        }
        Ok(Ended {
            job: Job { name, file, child },
            exit,
            outcome,
            recording,
        })
    }
}

impl Ended {
    /// On a crash, a deadlock or a livelock. Otherwise empty.
    pub fn report(&self) -> String {
        self.job.examine(self.exit, |remains| match self.outcome {
            Outcome::Failed(Failure::Livelock) => remains.report_livelock(),
            Outcome::Failed(_) => remains.report(),
            _ => String::new(),
        })
    }
}
