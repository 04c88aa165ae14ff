//! The shell. It outranks every program, so it answers even when they spin on every CPU.

mod complete;
mod editor;
mod keys;

use crate::job::Job;
use crate::{quick_tool, refuse};
use abi::options::{ConsoleMode, SpawnFlags};
use alloc::string::String;
use alloc::vec::Vec;
use editor::Editor;
use runtime::io::{self, Stream};
use runtime::{Deadline, ExitCode, Priority, println, system, thread};

pub fn run(arguments: &[&[u8]]) -> ExitCode {
    if !arguments.is_empty() {
        return refuse("usage: shell");
    }
    thread::set_priority(thread::id(), Priority::SYSTEM).expect("the shell is trusted");
    let mut editor = Stream::Input.is_terminal().then(Editor::default);
    if editor.is_some() {
        println!("\nType `help` for the lessons, Tab to complete, `poweroff` to leave.");
    }
    let (mut background, mut status) = (Vec::new(), ExitCode::SUCCESS);
    loop {
        report_ended(&mut background);
        let line = match &mut editor {
            Some(editor) => with_keys(|| editor.read_line()),
            None => read_plain_line(),
        };
        match line.as_deref().map(str::trim) {
            // A script ends with its last command's status. A person has seen that already.
            None | Some("exit") => {
                return if editor.is_some() {
                    ExitCode::SUCCESS
                } else {
                    status
                };
            }
            Some(line) => status = execute(line, &mut background).unwrap_or(status),
        }
    }
}

fn with_keys<R>(read: impl FnOnce() -> R) -> R {
    system::set_console_mode(ConsoleMode::Keys).expect("the shell is trusted");
    let result = read();
    system::set_console_mode(ConsoleMode::Lines).expect("the shell is trusted");
    result
}

/// A byte at a time, so that what follows is left for the command to read.
fn read_plain_line() -> Option<String> {
    let (mut line, mut byte) = (Vec::new(), [0]);
    while line.last() != Some(&b'\n') && io::read(&mut byte) == Ok(1) {
        line.push(byte[0]);
    }
    (!line.is_empty()).then(|| {
        String::from_utf8_lossy(&line)
            .trim_start_matches('\u{feff}')
            .into()
    })
}

/// `None` if the line has no command.
fn execute(line: &str, background: &mut Vec<Job>) -> Option<ExitCode> {
    let (line, flags) = match line.strip_suffix('&') {
        Some(line) => (line, SpawnFlags::NO_INPUT),
        None => (line, SpawnFlags::empty()),
    };
    let Some(words) = shlex::split(line) else {
        return Some(refuse("a quote is never closed"));
    };
    let words: Vec<_> = words.iter().map(String::as_bytes).collect();
    let (name, arguments) = words.split_first()?;
    if let Some(tool) = quick_tool(name) {
        return Some(tool(arguments));
    }
    Some(match Job::start(&words, flags) {
        Err(cause) => refuse(cause),
        Ok(job) if flags.is_empty() => attend(job),
        Ok(job) => {
            println!("[{}] {}", job.child.pid(), job.name);
            background.push(job);
            ExitCode::SUCCESS
        }
    })
}

fn attend(job: Job) -> ExitCode {
    system::set_foreground(Some(job.child.pid())).expect("it is our child");
    let exit = job.child.wait();
    system::set_foreground(None).expect("the shell is trusted");
    job.finish(exit)
}

fn report_ended(background: &mut Vec<Job>) {
    for job in background.extract_if(.., |job| job.child.wait_until(Deadline::NOW).is_ok()) {
        let (pid, name, exit) = (job.child.pid(), job.name.clone(), job.child.wait());
        let ExitCode(status) = job.finish(exit);
        println!("[{pid}] {name} ended with status {status}");
    }
}
