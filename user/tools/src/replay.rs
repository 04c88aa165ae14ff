//! `replay`: runs a program once, under a schedule that `explore` found.

use crate::explore::controlled::Controlled;
use crate::job::Job;
use crate::refuse;
use abi::control::RunFlags;
use abi::records::ExitRecord;
use alloc::format;
use alloc::string::{String, ToString};
use runtime::io::Stream;
use runtime::{Deadline, ExitCode};
use search::token::{Refusal, Token};
use search::{Failure, Outcome};

pub fn run(words: &[&[u8]]) -> ExitCode {
    replay(words, |_, _| {}).unwrap_or_else(refuse)
}

/// `at_the_end` is shown the program before anything else is done.
pub fn replay(
    words: &[&[u8]],
    at_the_end: impl FnOnce(&Job, ExitRecord),
) -> Result<ExitCode, String> {
    let Some((token, program @ [_, ..])) = words.split_first() else {
        return Err("usage: replay TOKEN PROGRAM [ARGS]".into());
    };
    let token: Token = String::from_utf8_lossy(token)
        .parse()
        .map_err(|refusal: Refusal| refusal.to_string())?;
    let mut controlled = Controlled::new(program)?;
    let mut fit = token.fingerprint.admits(&controlled.fingerprint());
    // Nobody should have to type the input only to hear that the binary is another.
    if fit == Err(Refusal::OtherInput) {
        controlled.read_input()?;
        fit = token.fingerprint.admits(&controlled.fingerprint());
    }
    fit.map_err(|refusal| refusal.to_string())?;

    let ended = controlled.run(
        &token.schedule.plan(),
        RunFlags::ALOUD | RunFlags::INPUT_IS_WHOLE,
        || Deadline::Never,
    )?;
    at_the_end(&ended.job, ended.exit);
    let _nowhere_to_complain = Stream::Output.write(ended.report().as_bytes());
    match ended.outcome {
        Outcome::Failed(Failure::Livelock) => Ok(ExitCode::FAILURE),
        Outcome::Failed(_) | Outcome::Passed => Ok(ExitCode(ended.exit.status as u8)),
        Outcome::OutOfSteps | Outcome::OutOfTime => Err(format!(
            "{} did not end within the most steps that a schedule can have",
            controlled.name
        )),
    }
}
