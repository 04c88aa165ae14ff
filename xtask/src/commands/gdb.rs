//! `gdb`: boots a machine that is held still, and attaches gdb to it.

use std::ffi::OsString;
use std::process::Stdio;

use anyhow::Result;
use clap::Args;
use proberen::cleanup::{self, SavedTerminal, Supervised};
use proberen::debugger::Debugger;
use proberen::exchange::{self, Exchange};
use proberen::kit::Profile;
use proberen::machine::console::{self, Input};
use proberen::machine::{Machine, Payload, Session, words};
use proberen::program::{Compiler, Program};
use proberen::progress;
use proberen::status::Status;

use super::run;

#[derive(Args)]
// On one CPU a thread cannot move away from the CPU that gdb is stepping.
#[command(mut_arg("smp", |smp| smp.default_value("1")))]
pub struct Options {
    /// Leave when the --ex commands are done
    #[arg(long)]
    batch: bool,
    /// A gdb command to run at the first stop; may be repeated
    #[arg(long, value_name = "COMMAND", allow_hyphen_values = true)]
    ex: Vec<OsString>,
    /// Start no gdb, and print how to attach one from an editor or another terminal
    #[arg(long, conflicts_with_all = ["batch", "ex"])]
    wait: bool,
    /// Replay the schedule that `explore` printed
    #[arg(long, value_name = "TOKEN", requires = "program")]
    schedule: Option<String>,
    /// A built-in name, a C, C++ or Rust file, a folder or a static executable, then its arguments
    #[arg(trailing_var_arg = true)]
    program: Vec<OsString>,
    #[command(flatten)]
    compiler: Compiler,
    #[command(flatten)]
    exchange: Exchange,
    #[command(flatten)]
    machine: Machine,
}

pub fn gdb(mut options: Options) -> Result<Status> {
    let compiler = options.compiler.for_token(options.schedule.as_deref());
    let program = match options.program.as_slice() {
        [] => None,
        command => Some(Program::resolve(command, &compiler)?),
    };
    if let (
        Some(token),
        Some(Program {
            command,
            file: None,
        }),
    ) = (&mut options.schedule, &program)
    {
        // A lesson's token may be from an earlier build, and gdb must not see the search for a new one.
        let check = [
            words("replay --renew"),
            vec![token.trim().into()],
            command.clone(),
        ]
        .concat();
        let payload = Payload {
            commands: vec![check],
            ..Payload::default()
        };
        let outcome = run::on_console(&Machine::default(), payload)?;
        match outcome.last_line.strip_prefix("schedule: ") {
            _ if outcome.status != Status::OK => return Ok(outcome.status),
            Some(renewed) => *token = renewed.into(),
            None => {}
        }
    }
    let mut payload = match program.clone() {
        Some(program) => program
            .replaying(options.schedule.as_deref())
            .into_payload(),
        None => run::opening_lessons(options.wait),
    };
    options.exchange.apply(&mut payload, &options.compiler)?;
    let gdb = (!options.wait).then(Debugger::find_gdb).transpose()?;
    let kit = options.machine.prepare(match options.schedule {
        // A token belongs to the very executable that was explored.
        Some(_) => Profile::ReadableKernel,
        None => Profile::Readable,
    })?;
    let debugger = Debugger::prepare(&kit, program.as_ref(), options.schedule.is_some())?;
    // Unless it is in batch mode, our input is gdb's.
    let input = match gdb {
        Some(_) if !options.batch => Input::Nothing,
        _ => Input::for_payload(&payload),
    };
    payload.settings |= input.settings();
    options.machine.qemu_args.splice(..0, debugger.qemu_args());
    let mut session = options.machine.boot(&kit, &payload)?;
    session.wait_for_boot_for_ever();

    let Some(mut gdb) = gdb else {
        progress::say(debugger.instructions());
        let outcome = console::attend(&mut session, input, options.machine.timeout)?;
        exchange::receive(&payload, &outcome.files);
        return Ok(outcome.status);
    };
    gdb.args(debugger.gdb_args());
    for command in &options.ex {
        gdb.arg("-ex").arg(command);
    }
    if options.batch {
        gdb.arg("-batch").stdin(Stdio::null());
    } else {
        cleanup::leave_ctrl_c_to_child();
    }
    let _terminal = SavedTerminal::now();
    accompany(
        &Supervised::spawn(&mut gdb)?,
        &mut session,
        &payload,
        input,
        &options.machine,
    )
}

/// Shows the machine's output for as long as gdb lives, which may be longer than the machine.
fn accompany(
    gdb: &Supervised,
    session: &mut Session,
    payload: &Payload,
    input: Input,
    machine: &Machine,
) -> Result<Status> {
    let gdb_has_left = || gdb.ending().is_some();
    let outcome = console::attend_until(session, input, machine.timeout, gdb_has_left)?;
    exchange::receive(payload, &outcome.files);
    let status = outcome.status;
    match status {
        Status::TIMED_OUT => return Ok(status),
        // After a panic the machine only halts, and gdb would wait for it for ever.
        Status::MACHINE_FAILED => session.switch_off(),
        Status::OK => {}
        Status(status) => progress::say(format_args!("the program ended with status {status}")),
    }
    Ok(match gdb.wait().success() {
        false if status == Status::OK => Status::BAD_INPUT,
        _ => status,
    })
}
