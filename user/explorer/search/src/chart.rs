//! Draws a story with one column for each thread, and time going down.

use crate::story::{Action, Line, Row, Sequel};
use abi::Tid;
use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::fmt::{self, Write};
use inspect::Who;

/// A chart that would be wider has its columns overlap, like stairs.
const WIDTH: usize = 120;
const NARROWEST_COLUMN: usize = 12;
const MAIN: &str = "thread 1 (main)";
const GUTTER: usize = 3;
/// With more threads there is one column, and each row names its thread.
const MAX_COLUMNS: usize = 6;

pub fn draw(out: &mut String, lines: &[Line]) -> fmt::Result {
    let rows = || {
        lines.iter().filter_map(|line| {
            if let Line::Row(row) = line {
                Some(row)
            } else {
                None
            }
        })
    };
    let mut widths: BTreeMap<Who, usize> = BTreeMap::new();
    for row in rows() {
        let width = widths.entry(row.who).or_insert(title(row.who).len());
        *width = row.to_string().chars().count().max(*width);
    }
    let is_list = widths.len() > MAX_COLUMNS;
    let starts = column_starts(&widths);
    let indent = |thread| {
        if is_list {
            0
        } else {
            starts.get(&thread).copied().unwrap_or(0)
        }
    };

    if !is_list {
        let mut heading = String::new();
        for (&thread, &start) in &starts {
            heading = format!("{heading:start$}{}", title(thread));
        }
        let width = starts
            .iter()
            .map(|(thread, start)| start + widths[thread])
            .max();
        writeln!(out, "{heading}\n{}", "-".repeat(width.unwrap_or(0)))?;
    }
    for line in lines {
        match line {
            Line::Row(row) if is_list => writeln!(out, "thread {:<4} {row}", row.who.thread.0)?,
            Line::Row(row) => writeln!(out, "{:1$}{row}", "", indent(row.who))?,
            Line::Switch { from, to, preempts } => {
                let why = if *preempts {
                    "preempted"
                } else {
                    "out of turn"
                };
                writeln!(out, "{:1$}>>> {why}: switch to {to}", "", indent(*from),)?
            }
            Line::Gap(threads) => match starts.keys().find(|who| threads[..] == [who.thread]) {
                Some(&who) if !is_list => writeln!(out, "{:1$}...", "", indent(who))?,
                _ => writeln!(out, "... steps of {} left out", list(threads))?,
            },
        }
    }
    Ok(())
}

fn column_starts(widths: &BTreeMap<Who, usize>) -> BTreeMap<Who, usize> {
    let lay_out = |widest: usize| {
        widths.iter().scan(0, move |start, (&thread, &width)| {
            Some((
                thread,
                core::mem::replace(start, *start + (width + GUTTER).min(widest)),
            ))
        })
    };
    let fits =
        |&widest: &usize| lay_out(widest).all(|(thread, start)| start + widths[&thread] <= WIDTH);
    let narrowest = NARROWEST_COLUMN.max(MAIN.len() + 1);
    lay_out((narrowest..=WIDTH).rev().find(fits).unwrap_or(narrowest)).collect()
}

fn title(who: Who) -> String {
    match (who.thread, who.process) {
        (Tid::MAIN, None) => MAIN.into(),
        _ => who.to_string(),
    }
}

/// Like `threads 1, 4 to 100`.
fn list(threads: &[Tid]) -> String {
    let runs = threads
        .chunk_by(|a, b| a.0 + 1 == b.0)
        .map(|run| match run {
            [first, _, .., last] => format!("{} to {}", first.0, last.0),
            _ => run
                .iter()
                .map(|thread| thread.0.to_string())
                .collect::<Vec<_>>()
                .join(", "),
        });
    let noun = if threads.len() == 1 {
        "thread"
    } else {
        "threads"
    };
    format!("{noun} {}", runs.collect::<Vec<_>>().join(", "))
}

/// Like `bank.c:12 read balance = 2000` or `bank.c:11 pthread_mutex_lock(lock), waits`.
impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self
            .frame
            .as_ref()
            .map(|frame| (&frame.place, &frame.function))
        {
            Some((Some((file, line)), _)) => write!(f, "{file}:{line} ")?,
            Some((None, function)) => write!(f, "{function}: ")?,
            None => {}
        }
        let variable = self.variable.as_deref().unwrap_or("");
        match &self.action {
            Action::Read => write!(f, "read {variable}")?,
            Action::Write => write!(f, "write {variable}")?,
            Action::Update => write!(f, "atomically update {variable}")?,
            Action::Call(function) if function == "assert_fail" => {
                f.write_str("assertion fails")?
            }
            Action::Call(function) => write!(f, "{function}({variable})")?,
            Action::Continue(function) => write!(f, "{function}({variable}) goes on")?,
            Action::Loop => f.write_str("more rounds, without switches")?,
            Action::End => f.write_str("ends")?,
            Action::Exit(status) => write!(f, "exits with status {status}")?,
        }
        if let Some(value) = &self.value {
            write!(
                f,
                "{} {value}",
                if self.action == Action::Update {
                    " to"
                } else {
                    " ="
                }
            )?;
        }
        match self.sequel {
            Some(Sequel::Starts(first, last)) => write!(
                f,
                ", starts {}",
                list(&(first.0..=last.0).map(Tid).collect::<Vec<_>>())
            ),
            Some(Sequel::Forks(child)) => write!(f, ", starts process {child}"),
            Some(Sequel::Waits) => f.write_str(", waits"),
            Some(Sequel::Spins) => f.write_str(", spins"),
            Some(Sequel::TimesOut) => f.write_str(", times out"),
            None => Ok(()),
        }
    }
}
