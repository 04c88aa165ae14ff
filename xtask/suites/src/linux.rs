//! The programs of `user/tests/linux`, whose README explains the comments that steer these tests.
//!
//! Linux is the oracle: the same executable must print the same and end the same here.

use std::cell::OnceCell;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use proberen::files;
use proberen::kit::{Firmware, Profile, checkout};
use proberen::machine::Machine;
use proberen::program::{Compiler, Libc, Program, UserFile};

use super::batch::{self, Case, Transcript};
use super::{Runner, invoke};

/// The program's status when Linux refuses it `SCHED_FIFO`.
const NOT_PERMITTED: u8 = 77;

/// A source file, as built with one library.
struct Sample {
    name: String,
    path: PathBuf,
    text: String,
    libc: Libc,
    on_linux: OnceCell<Transcript>,
}

pub fn run(runner: &mut Runner) -> Result<()> {
    let samples = samples(&checkout::root()?.join("user/tests/linux"))?;
    for cpus in [4, 1] {
        let mut cases = Vec::new();
        for sample in &samples {
            let name = format!("{cpus}cpu/{}", sample.name);
            if !runner.wants(&name) {
                continue;
            }
            match sample.program() {
                Err(error) => runner.record(&name, Err(error)),
                Ok(program) if sample.input().is_empty() => {
                    cases.push(Case::of_program(name, program, |run| sample.check(run)));
                }
                // A batch has one standard input for all its commands.
                Ok(_) => runner.record(&name, sample.run_alone(cpus)),
            }
        }
        batch::run(runner, &Machine::with_cpus(cpus), cases)?;
    }
    Ok(())
}

fn samples(folder: &Path) -> Result<Vec<Sample>> {
    let mut samples = Vec::new();
    for path in files::below(folder)? {
        let libraries: &[_] = match path.extension().and_then(|extension| extension.to_str()) {
            Some("c") => &[("glibc", Libc::Glibc), ("musl", Libc::Musl)],
            Some("rs") => &[("std", Libc::Glibc)],
            _ => &[],
        };
        for &(library, libc) in libraries {
            samples.push(Sample {
                name: format!(
                    "{}/{library}",
                    path.strip_prefix(folder)?.with_extension("").display()
                ),
                text: fs::read_to_string(&path)?,
                path: path.clone(),
                libc,
                on_linux: OnceCell::new(),
            });
        }
    }
    Ok(samples)
}

impl Sample {
    /// The text of each `// KEY: TEXT` line.
    fn notes(&self, key: &str) -> Vec<&str> {
        let prefix = format!("// {key}:");
        let notes = self
            .text
            .lines()
            .filter_map(|line| line.strip_prefix(&prefix));
        notes
            .map(|text| text.strip_prefix(' ').unwrap_or(text))
            .collect()
    }

    fn input(&self) -> String {
        self.notes("input")
            .iter()
            .flat_map(|line| [line, "\n"])
            .collect()
    }

    fn executable(&self) -> Result<PathBuf> {
        let compiler = Compiler {
            libc: self.libc,
            ..Compiler::default()
        };
        Ok(UserFile::prepare(&self.path, &compiler)?.path)
    }

    fn program(&self) -> Result<Program> {
        let name = format!("./{}", self.name.replace('/', "-"));
        let words = [name.as_str()].into_iter().chain(self.notes("argument"));
        let command = words.map(Vec::from).collect();
        Ok(Program {
            command,
            file: Some(UserFile {
                name,
                path: self.executable()?,
                sources: Vec::new(),
            }),
        })
    }

    fn run_alone(&self, cpus: u32) -> Result<()> {
        invoke::build(Profile::Optimised, Firmware::Bios)?;
        let mut command = invoke::proberen(["run", "--smp", &cpus.to_string()])?;
        command.arg(self.executable()?).args(self.notes("argument"));
        invoke::finish(&mut command, self.input().as_bytes())?.judge(|run| self.check(run))
    }

    fn check(&self, run: &Transcript) -> Result<()> {
        run.expect_status(
            self.notes("status")
                .first()
                .map_or(Ok(0), |status| status.parse())?,
        )?;
        let remarks = self.notes("remark");
        run.expect_messages(&remarks)?;
        let complaints = run.stderr.matches("proberen: ").count();
        ensure!(complaints == remarks.len(), "it met something that we lack");
        if self.name.starts_with("reports/") {
            return run.expect_output(&self.notes("report")).map(drop);
        }
        let linux = self.on_linux()?;
        if linux.status == NOT_PERMITTED {
            return Ok(());
        }
        let compared = run
            .expect_status(linux.status)
            .and_then(|run| run.expect_exactly(&linux.stdout));
        compared.context("Linux differs")
    }

    fn on_linux(&self) -> Result<&Transcript> {
        if let Some(transcript) = self.on_linux.get() {
            return Ok(transcript);
        }
        let mut command = Command::new(self.executable()?);
        command
            .args(self.notes("argument"))
            .current_dir(invoke::scratch()?)
            .env_clear();
        let transcript = invoke::finish(&mut command, self.input().as_bytes())?;
        Ok(self.on_linux.get_or_init(|| transcript))
    }
}
