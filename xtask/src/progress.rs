//! What we tell the user about our own work. All of it goes to standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

const REMINDER_PERIOD: Duration = Duration::from_secs(20);

pub fn say(message: impl Display) {
    // With standard error gone, there is nobody left to tell.
    let _ = writeln!(io::stderr(), "proberen: {message}");
}

/// Announces `work`, and shows that it is still going for as long as it lasts.
pub fn step<T>(doing: &str, work: impl FnOnce() -> T) -> T {
    say(doing);
    let start = Instant::now();
    let (working, done) = mpsc::channel::<()>();
    thread::scope(|scope| {
        scope.spawn(move || {
            while done.recv_timeout(REMINDER_PERIOD) == Err(RecvTimeoutError::Timeout) {
                say(format_args!("{doing}: {} s", start.elapsed().as_secs()));
            }
        });
        let _working = working;
        work()
    })
}

/// Asks for a yes, if there is a terminal to ask on.
pub fn confirm(question: &str) -> Result<bool> {
    if !io::stdin().is_terminal() || !io::stderr().is_terminal() {
        return Ok(true);
    }
    eprint!("proberen: {question} [Y/n] ");
    let mut answer = String::new();
    let answered = io::stdin().read_line(&mut answer)? > 0;
    Ok(answered && matches!(answer.trim().to_lowercase().as_str(), "" | "y" | "yes"))
}

/// Runs a helper program and returns its output. Its messages are shown only if it fails.
pub fn quietly(command: &mut Command) -> Result<String> {
    let name = command.get_program().display().to_string();
    let output = command.stdin(Stdio::null()).output();
    let output = output.with_context(|| format!("cannot run {name}"))?;
    let messages = String::from_utf8_lossy(&output.stderr);
    ensure!(
        output.status.success(),
        "{name} failed ({}):\n{}",
        output.status,
        messages.trim_end()
    );
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// Runs a helper program with all its output on standard error, and says whether it succeeded.
pub fn aloud(command: &mut Command) -> Result<bool> {
    let status = command.stdin(Stdio::null()).stdout(io::stderr()).status();
    let status = status.with_context(|| format!("cannot run {}", command.get_program().display()));
    Ok(status?.success())
}
