//! A failing run as a lecture would tell it: the steps that matter, in the author's own lines.
//!
//! It takes two runs. The first shows which steps matter. In the second the kernel saves the
//! thread's stack before each of those, so that a step inside a library leads back to the line
//! that called it.

mod focus;
mod scene;
mod selection;

use crate::kinship::Processes;
use crate::trace::Trace;
use abi::control::{Entry, Flags, Kind, Operation};
use abi::{Call, Tid};
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use focus::Focus;
use inspect::{Frame, Memory, Program, Site, Sources, Who};
pub(crate) use scene::Scene;
pub use selection::Selection;
use selection::{is_pause, matters};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    Read,
    Write,
    /// An atomic instruction that both reads and writes.
    Update,
    /// A library function, with all its steps folded in.
    Call(String),
    /// The rest of a call in which the thread had waited or was stopped.
    Continue(String),
    /// More rounds of a loop, which were not watched.
    Loop,
    End,
    Exit(u8),
}

/// What came of a row for its thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sequel {
    /// The first and the last.
    Starts(Tid, Tid),
    Forks(Tid),
    Waits,
    Spins,
    TimesOut,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub who: Who,
    pub frame: Option<Frame>,
    pub action: Action,
    pub variable: Option<String>,
    /// What the variable holds afterwards.
    pub value: Option<String>,
    pub sequel: Option<Sequel>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Line {
    Row(Row),
    /// The schedule forces a switch, away from a thread that could have gone on or to one out of turn.
    Switch {
        from: Who,
        to: Who,
        preempts: bool,
    },
    /// Steps that are left out, and who took them.
    Gap(Vec<Tid>),
}

/// What is left of the second run.
pub struct Evidence<'a, 'elf> {
    pub program: &'a Program<'elf>,
    pub sources: &'a Sources,
    /// As it was at the end.
    pub memory: &'a dyn Memory,
    pub snapshots: &'a [u8],
}

/// A row, and the steps that are folded into it.
struct Passage {
    first: usize,
    last: usize,
    site: Option<Site>,
    row: Row,
}

pub fn tell(trace: &Trace, selection: &Selection, evidence: &Evidence) -> Vec<Line> {
    let (mut scene, processes) = (Scene::new(evidence), Processes::new(trace.log));
    let mut passages: Vec<Passage> = Vec::new();
    for position in selection.positions.iter().map(|&it| it as usize) {
        let index = trace.step_at(position);
        let (step, site) = (&trace.steps[index], scene.advance_to(position));
        let who = processes.who(step.entry.thread);
        if position != step.position {
            passages.extend(Passage::of_call(
                (&trace.log[position], who),
                index,
                site,
                &scene,
            ));
            continue;
        } else if !matters(step) && !selection.pinned.contains(&position) {
            continue;
        }
        let since = |passage: &Passage| &trace.steps[passage.last..=index];
        let goes_on = |passage: &&mut Passage| {
            let is_same_call = site.as_ref().is_some_and(|site| site.call.is_some())
                && passage.site == site
                && passage.row.value.is_none();
            (is_same_call || passage.row.action == Action::Loop && step.entry.has(Flags::SKIPS))
                && since(passage)
                    .iter()
                    .all(|other| other.thread == step.thread)
        };
        if let Some(passage) = passages.last_mut().filter(goes_on) {
            passage.last = index;
            passage.add(trace, &scene);
        } else if let Some(mut passage) = Passage::begin(trace, (index, who), site, &passages) {
            passage.add(trace, &scene);
            passages.push(passage);
        }
    }
    let is_pinned = |it: &Passage| selection.pinned.contains(&trace.steps[it.last].position);
    passages.retain(|passage| !is_noise(&passage.row) || is_pinned(passage));
    drop_repeats(&mut passages);
    lay_out((trace, &processes), selection, passages)
}

impl Passage {
    /// A call that has taken no step yet. It comes after step `index`.
    fn of_call(
        (note, who): (&Entry, Who),
        index: usize,
        site: Option<Site>,
        scene: &Scene,
    ) -> Option<Self> {
        let has_object = note.operation()?.family() != Operation::Allocate.family();
        let row = Row {
            who,
            frame: Some(site.as_ref()?.frame.clone()),
            action: Action::Call(site.as_ref()?.call.clone()?),
            variable: scene.name_at(note.address).filter(|_| has_object),
            value: None,
            sequel: None,
        };
        Some(Self {
            first: index,
            last: index,
            site,
            row,
        })
    }

    /// `None` for a step of a library's that no line of the program asked for.
    fn begin(
        trace: &Trace,
        (index, who): (usize, Who),
        site: Option<Site>,
        earlier: &[Self],
    ) -> Option<Self> {
        let step = &trace.steps[index];
        let entry = step.entry;
        let previous = earlier
            .iter()
            .rfind(|passage| passage.row.who.thread == entry.thread);
        let is_midway = entry.kind() == Kind::Resume
            || previous.is_some_and(|previous| {
                previous.site == site
                    && trace.steps[previous.first].entry.instruction != entry.instruction
            });
        let action = match site.as_ref().map(|site| site.call.clone()) {
            _ if step.is_call(Call::ExitGroup) => Action::Exit(entry.address as u8),
            _ if step.is_call(Call::Exit) => Action::End,
            Some(_) if entry.has(Flags::SKIPS) && step.runs_own_code() => Action::Loop,
            Some(Some(function)) if step.runs_own_code() && access_by(&function).is_some() => {
                access_by(&function)?
            }
            Some(Some(function)) if is_midway => Action::Continue(function),
            Some(Some(function)) => Action::Call(function),
            Some(None) if entry.kind() != Kind::Access => Action::Call("syscall".into()),
            Some(None) if entry.has(Flags::ATOMIC) => Action::Update,
            Some(None) if entry.has(Flags::STORES) => Action::Write,
            Some(None) => Action::Read,
            None => return None,
        };
        let frame = site.as_ref().map(|site| site.frame.clone());
        let row = Row {
            who,
            frame,
            action,
            variable: None,
            value: None,
            sequel: None,
        };
        Some(Self {
            first: index,
            last: index,
            site,
            row,
        })
    }

    /// Takes in its last step.
    fn add(&mut self, trace: &Trace, scene: &Scene) {
        let (step, row) = (&trace.steps[self.last], &mut self.row);
        let entry = step.entry;
        let is_access = matches!(row.action, Action::Read | Action::Write | Action::Update);
        if is_access {
            row.variable = Some(scene.variable(entry).unwrap_or_else(|| scene.place(entry)));
            let is_refused = step.notes.iter().any(|note| note.kind() == Kind::WasFreed);
            row.value = value(entry).filter(|_| !entry.has(Flags::SKIPS) && !is_refused);
        } else if row.variable.is_none()
            && row.action != Action::Loop
            && (trace.touches_own_data(self.last) || entry.kind() == Kind::Free)
            && !step.notes.iter().any(|note| note.kind() == Kind::Uses)
        {
            let takes_array = matches!(&row.action, Action::Call(function) if ["str", "mem"].iter().any(|stem| function.starts_with(stem)));
            let whole = |name: String| {
                name.strip_suffix("[0]")
                    .filter(|_| takes_array)
                    .map(String::from)
                    .unwrap_or(name)
            };
            row.variable = scene.variable(entry).map(whole);
        }
        if entry.has(Flags::TIMED_OUT) && trace.touches_own_data(self.last) {
            row.sequel = Some(Sequel::TimesOut);
        }
        for note in step.notes {
            match note.kind() {
                Kind::Ready if step.starts_thread() => {
                    let first = match row.sequel {
                        Some(Sequel::Starts(first, _)) => first,
                        _ => note.thread,
                    };
                    row.sequel = Some(Sequel::Starts(first, note.thread));
                }
                Kind::Waits
                    if !matches!(row.sequel, Some(Sequel::Starts(..) | Sequel::Forks(_))) =>
                {
                    row.sequel = Some(Sequel::Waits)
                }
                Kind::Moves if step.starts_thread() => {
                    row.sequel = Some(Sequel::Forks(note.thread))
                }
                Kind::Spins => row.sequel = Some(Sequel::Spins),
                _ => {}
            }
        }
    }
}

/// What a method of an atomic variable or a cell amounts to.
fn access_by(function: &str) -> Option<Action> {
    let (owner, method) = function.split_once("::")?;
    let is_variable = ["Atomic", "Shared", "Count", "Cell", "ptr"]
        .iter()
        .any(|stem| owner.starts_with(stem));
    is_variable.then_some(match method {
        "load" | "get" | "read" | "read_volatile" => Action::Read,
        "store" | "set" | "write" | "write_volatile" => Action::Write,
        _ => Action::Update,
    })
}

/// Rust counts references and frees memory all the time.
fn is_noise(row: &Row) -> bool {
    let (Action::Call(function) | Action::Continue(function)) = &row.action else {
        return false;
    };
    let is_tidying = ["drop", "Arc::clone", "_Unwind_Resume"].contains(&function.as_str());
    is_tidying && row.sequel.is_none()
}

/// The log has no types, so this goes by what the bits look like.
fn value(access: &Entry) -> Option<String> {
    let spare_bits = 64u32.checked_sub(8 * access.size)?;
    let number = (access.value << spare_bits) as i64 >> spare_bits;
    let real = f64::from_bits(access.value);
    Some(match number.unsigned_abs() {
        ..0x100_0000_0000 => number.to_string(),
        _ if (1e-6..1e15).contains(&real.abs()) => format!("{real:?}"),
        _ => format!("{number:#x}"),
    })
}

/// A loop that only looks is told once.
fn drop_repeats(passages: &mut Vec<Passage>) {
    const LONGEST_LOOP: usize = 6;
    let mut kept: Vec<Passage> = Vec::new();
    let mut round = 0;
    for passage in passages.drain(..) {
        let plain = |row: &Row| Row {
            sequel: None,
            ..row.clone()
        };
        let same = |earlier: &Passage| plain(&earlier.row) == plain(&passage.row);
        let turn = kept.iter().rev().take_while(|earlier| {
            earlier.row.who == passage.row.who && earlier.row.sequel.is_none()
        });
        let looks =
            |passage: &Passage| passage.row.action != Action::Write && passage.row.value.is_some();
        let is_repeat = turn
            .take(LONGEST_LOOP)
            .take_while(|earlier| looks(earlier))
            .any(same);
        round = if is_repeat { round + 1 } else { 0 };
        match kept.last_mut() {
            Some(last) if round > 0 => {
                (last.last, last.row.sequel) = (passage.last, passage.row.sequel)
            }
            _ => kept.push(passage),
        }
    }
    *passages = kept;
}

fn lay_out(
    (trace, processes): (&Trace, &Processes),
    selection: &Selection,
    passages: Vec<Passage>,
) -> Vec<Line> {
    let all: Vec<_> = passages
        .iter()
        .map(|passage| (passage.first, passage.last))
        .collect();
    let focus = Focus::new(trace, &selection.pinned);
    let passages = focus.choose(passages, selection.rows, |passage| passage.first);
    // A step is left out if it had no snapshot, or if its row was cut.
    let is_left_out = |index: usize| {
        let had_row = all
            .binary_search_by_key(&index, |&(first, _)| first)
            .is_ok();
        let step = &trace.steps[index];
        had_row
            || matters(step)
                && selection
                    .positions
                    .binary_search(&(step.position as u32))
                    .is_err()
    };
    let mut lines = Vec::new();
    let mut next = 0;
    for passage in passages {
        for index in next..=passage.first {
            let entry = trace.steps[index].entry;
            if entry.has(Flags::DEPARTS) {
                let before = &trace.steps[index - 1];
                let preempts = !before
                    .readiness()
                    .any(|(thread, _)| thread == before.thread)
                    && !is_pause(before);
                lines.push(Line::Switch {
                    from: processes.who(before.entry.thread),
                    to: processes.who(entry.thread),
                    preempts,
                });
            }
            match lines.last_mut() {
                _ if index == passage.first || !is_left_out(index) => {}
                Some(Line::Gap(threads)) => {
                    if let Err(at) = threads.binary_search(&entry.thread) {
                        threads.insert(at, entry.thread);
                    }
                }
                _ => lines.push(Line::Gap([entry.thread].into())),
            }
        }
        next = passage.last + 1;
        lines.push(Line::Row(passage.row));
    }
    lines
}
