//! However we end, our children end too and the terminal is as we found it.
//!
//! Destructors see to it on the ordinary paths, and one thread does when a signal arrives.
//! Against `SIGKILL`, which runs neither, Linux kills the children for us.

use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStdin, ChildStdout, Command, ExitStatus};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{io, thread};

use anyhow::{Context, Result};
use rustix::termios::{self, InputModes, LocalModes, OptionalActions, SpecialCodeIndex, Termios};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use signal_hook::iterator::Signals;

struct Debts {
    children: Vec<Child>,
    terminal: Option<Termios>,
}

static DEBTS: Mutex<Debts> = Mutex::new(Debts {
    children: Vec::new(),
    terminal: None,
});
static CTRL_C_IS_OURS: AtomicBool = AtomicBool::new(true);

fn debts() -> MutexGuard<'static, Debts> {
    DEBTS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn watch_signals() -> Result<()> {
    let mut signals = Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM])?;
    thread::spawn(move || {
        let is_ours = |&signal: &i32| signal != SIGINT || CTRL_C_IS_OURS.load(Ordering::Relaxed);
        if let Some(signal) = signals.forever().find(is_ours) {
            // Held until we exit, so that no other thread starts anything new.
            let mut debts = debts();
            debts.children.drain(..).for_each(end);
            restore_terminal(&mut debts);
            if signal != SIGQUIT {
                // Dying of the signal itself tells a calling script to stop as well.
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            }
            signal_hook::low_level::exit(128 + signal);
        }
    });
    Ok(())
}

/// From now on Ctrl-C is meant for a child that shares the terminal, such as gdb.
pub fn leave_ctrl_c_to_child() {
    CTRL_C_IS_OURS.store(false, Ordering::Relaxed);
}

/// A process that does not outlive this value, or the thread that started it.
pub struct Supervised {
    id: u32,
    pub stdin: Option<ChildStdin>,
    pub stdout: Option<ChildStdout>,
}

impl Supervised {
    pub fn spawn(command: &mut Command) -> Result<Self> {
        #[cfg(target_os = "linux")]
        // SAFETY: the closure makes one system call, and neither allocates nor locks.
        unsafe {
            use rustix::process::{Signal, set_parent_process_death_signal};
            command.pre_exec(|| Ok(set_parent_process_death_signal(Some(Signal::KILL))?));
        }
        let mut debts = debts();
        let child = command.spawn();
        let mut child =
            child.with_context(|| format!("cannot run {}", command.get_program().display()))?;
        let (id, stdin, stdout) = (child.id(), child.stdin.take(), child.stdout.take());
        debts.children.push(child);
        Ok(Self { id, stdin, stdout })
    }

    pub fn id(&self) -> u32 {
        self.id
    }

    /// How it ended, if it has.
    pub fn ending(&self) -> Option<ExitStatus> {
        let mut debts = debts();
        let child = debts
            .children
            .iter_mut()
            .find(|child| child.id() == self.id)?;
        child.try_wait().ok()?
    }
}

impl Drop for Supervised {
    fn drop(&mut self) {
        let mut debts = debts();
        let ours = debts.children.extract_if(.., |child| child.id() == self.id);
        ours.for_each(end);
    }
}

fn end(mut child: Child) {
    // Either fails only if the child has ended already.
    let _ = child.kill();
    let _ = child.wait();
}

/// While this lives every key goes to the guest, except Ctrl-\, which still ends us.
pub struct RawKeys(());

impl RawKeys {
    pub fn begin() -> Result<Self> {
        const DISABLED: u8 = if cfg!(target_os = "linux") { 0 } else { 0xff };
        let mut debts = debts();
        let mut modes = termios::tcgetattr(io::stdin())?;
        debts.terminal = Some(modes.clone());
        modes.local_modes -= LocalModes::ICANON | LocalModes::ECHO | LocalModes::IEXTEN;
        modes.input_modes -= InputModes::ICRNL | InputModes::IXON;
        modes.special_codes[SpecialCodeIndex::VINTR] = DISABLED;
        modes.special_codes[SpecialCodeIndex::VSUSP] = DISABLED;
        modes.special_codes[SpecialCodeIndex::VMIN] = 1;
        modes.special_codes[SpecialCodeIndex::VTIME] = 0;
        termios::tcsetattr(io::stdin(), OptionalActions::Now, &modes)?;
        Ok(Self(()))
    }
}

impl Drop for RawKeys {
    fn drop(&mut self) {
        restore_terminal(&mut debts());
    }
}

fn restore_terminal(debts: &mut Debts) {
    if let Some(modes) = debts.terminal.take() {
        // This fails only if the terminal has gone.
        let _ = termios::tcsetattr(io::stdin(), OptionalActions::Now, &modes);
    }
}
