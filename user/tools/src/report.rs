//! Telling the user why a program ended badly, in the program's own terms.

use crate::job::Job;
use abi::records::{ExitCause, ExitRecord};
use inspect::report::Remains;
use inspect::{Memory, Program};
use runtime::io::Stream;
use runtime::process::Child;
use runtime::system;

pub struct ChildMemory<'a>(pub &'a Child);

impl Memory for ChildMemory<'_> {
    fn read(&self, address: u64, buffer: &mut [u8]) -> Option<()> {
        self.0.read(address, buffer).ok()
    }
}

pub fn print(job: &Job, exit: ExitRecord) {
    if exit.cause() != ExitCause::Exited {
        let report = examine(job, exit, |remains| remains.report());
        let _nowhere_to_complain = Stream::Output.write(report.as_bytes());
    }
}

/// Lets `look` at what is left of a job that has ended.
pub fn examine<R>(job: &Job, exit: ExitRecord, look: impl FnOnce(&Remains) -> R) -> R {
    look(&Remains {
        name: &job.name,
        program: &Program::new(job.file.data, exit.load_bias),
        memory: &ChildMemory(&job.child),
        exit,
        threads: &system::threads(exit.pid).unwrap_or_default(),
        locks: &system::locks(exit.pid).unwrap_or_default(),
    })
}
