//! Showing the working, as an answer sheet would.

use alloc::{format, string::String, vec::Vec};
use core::fmt;

use graph::Answer;

use crate::{Sheet, Wants};

/// Prints a vector as `2 3 0`.
pub struct Counts<'a>(pub &'a [u32]);

impl fmt::Display for Counts<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let counts: Vec<String> = self.0.iter().map(|count| format!("{count}")).collect();
        f.pad(&counts.join(" "))
    }
}

impl Sheet {
    /// The names of these processes, with spaces between.
    pub fn list(&self, processes: impl IntoIterator<Item = usize>) -> String {
        let names: Vec<&str> = processes
            .into_iter()
            .map(|p| self.names[p].as_str())
            .collect();
        names.join(" ")
    }

    /// What is wrong with the state, if anything.
    pub fn trouble(&self) -> Option<String> {
        let stuck = self.list(self.state.reduce().stuck);
        let deadlocked = self.list(self.state.deadlocked());
        match self.wants {
            _ if stuck.is_empty() => None,
            Some(Wants::Request) if deadlocked.is_empty() => {
                Some(format!("{stuck} can never be served"))
            }
            Some(Wants::Request) => Some(format!("deadlocked: {deadlocked}")),
            Some(_) => Some(format!("unsafe: {stuck} may never finish")),
            None => Some(format!(
                "{stuck} cannot finish: unsafe if that is Need, deadlocked if Request"
            )),
        }
    }

    fn write_table(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let second = match self.wants {
            Some(Wants::Max) => "Need = Max - Allocation",
            Some(Wants::Need) => "Need",
            Some(Wants::Request) => "Request",
            None => "Need or Request (no heading, but too small for Max)",
        };
        let rows = || self.names.iter().zip(&self.state.processes);
        let left = self
            .names
            .iter()
            .map(|name| name.chars().count())
            .max()
            .unwrap_or(0);
        let widths = rows().map(|(_, row)| format!("{}", Counts(&row.holds)).len());
        let width = widths.fold("Allocation".len(), usize::max);
        writeln!(f, "  {:left$}  {:width$}  {second}", "", "Allocation")?;
        for (name, row) in rows() {
            writeln!(
                f,
                "  {name:left$}  {:width$}  {}",
                Counts(&row.holds),
                Counts(&row.wants)
            )?;
        }
        Ok(())
    }

    fn write_steps(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let reduction = self.state.reduce();
        let mut work = Counts(&self.state.available);
        writeln!(f, "Work = Available = {work}")?;
        for step in &reduction.steps {
            let (name, row) = (
                &self.names[step.process],
                &self.state.processes[step.process],
            );
            let (wants, holds, after) =
                (Counts(&row.wants), Counts(&row.holds), Counts(&step.work));
            writeln!(
                f,
                "  {name}: {wants} <= {work}, so it can finish and return {holds}. Work = {after}"
            )?;
            work = after;
        }
        for &process in &reduction.stuck {
            let wants = Counts(&self.state.processes[process].wants);
            writeln!(
                f,
                "  {}: {wants} does not fit in {work}",
                self.names[process]
            )?;
        }
        let order = self.list(reduction.steps.iter().map(|step| step.process));
        match (self.trouble(), self.wants) {
            (Some(trouble), _) => writeln!(f, "Result: {trouble}"),
            (None, Some(Wants::Request)) => writeln!(
                f,
                "Result: no deadlock; all can finish in the order {order}"
            ),
            (None, _) => writeln!(f, "Result: safe sequence {order}"),
        }
    }
}

impl fmt::Display for Sheet {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.write_table(f)?;
        self.write_steps(f)?;
        for (process, request) in &self.requests {
            let answer = match self.state.banker(*process, request) {
                Answer::Safe => "granted, since the state stays safe",
                Answer::Unsafe => "it waits, since the state would be unsafe",
                Answer::Unavailable => "it waits, since that much is not available",
                Answer::BeyondClaim => "an error, since that is more than its Need",
            };
            writeln!(
                f,
                "If {} asks for {}: {answer}",
                self.names[*process],
                Counts(request)
            )?;
        }
        Ok(())
    }
}
