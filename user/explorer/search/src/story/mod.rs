//! A failing run as a lecture would tell it: the steps that matter, in the author's own lines.
//!
//! It takes two runs. The first shows which steps matter. In the second the kernel saves the
//! thread's stack before each of those, so that a step inside a library leads back to the line
//! that called it.

mod focus;
mod scene;

use crate::trace::{Step, Trace};
use abi::control::{Entry, Flags, Kind};
use abi::{Call, Tid};
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use focus::Focus;
use inspect::{Frame, Memory, Program, Site};
use scene::Scene;

/// More steps than this are cut down to those around the switches, and so are more rows.
const MAX_SNAPSHOTS: usize = 480;
const MAX_ROWS: usize = 44;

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
    Waits,
    Spins,
    TimesOut,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub thread: Tid,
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
        from: Tid,
        to: Tid,
        preempts: bool,
    },
    /// Steps that are left out, and who took them.
    Gap(Vec<Tid>),
}

/// What is left of the second run.
pub struct Evidence<'a, 'elf> {
    pub program: &'a Program<'elf>,
    /// As it was at the end.
    pub memory: &'a dyn Memory,
    pub snapshots: &'a [u8],
}

fn is_pause(step: &Step) -> bool {
    [Call::Nanosleep, Call::ClockNanosleep, Call::SchedYield]
        .into_iter()
        .any(|call| step.is_call(call))
}

fn matters(step: &Step) -> bool {
    let is_event = |note: &Entry| matches!(note.kind(), Kind::Waits | Kind::Spins | Kind::Exits);

    let is_primitive = step.entry.kind() == Kind::Call && step.entry.takes_handle();
    step.is_contested
        || is_pause(step)
        || is_primitive
        || step.is_call(Call::Clone)
        || step.entry.kind() == Kind::Resume
        || step.notes.iter().any(is_event)
}

/// The steps that the second run should take snapshots of.
pub fn steps_to_show(trace: &Trace) -> Vec<u32> {
    let all = (0..trace.steps.len()).filter(|&index| matters(&trace.steps[index]));
    let shown = Focus::new(trace).choose(all.collect(), MAX_SNAPSHOTS, |&index| index);
    shown.into_iter().map(|index| index as u32).collect()
}

/// A row, and the steps that are folded into it.
struct Passage {
    first: usize,
    last: usize,
    site: Option<Site>,
    row: Row,
}

/// `shown` is what [`steps_to_show`] returned.
pub fn tell(trace: &Trace, shown: &[u32], evidence: &Evidence) -> Vec<Line> {
    let mut scene = Scene::new(evidence);
    let mut passages: Vec<Passage> = Vec::new();
    for &index in shown {
        let (index, step) = (index as usize, &trace.steps[index as usize]);
        let site = scene.advance(step.entry.thread);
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
        } else if let Some(mut passage) = Passage::begin(trace, index, site, &passages) {
            passage.add(trace, &scene);
            passages.push(passage);
        }
    }
    passages.retain(|passage| !is_noise(&passage.row));
    drop_repeats(&mut passages);
    lay_out(trace, passages)
}

impl Passage {
    /// `None` for a step of a library's that no line of the program asked for.
    fn begin(trace: &Trace, index: usize, site: Option<Site>, earlier: &[Self]) -> Option<Self> {
        let step = &trace.steps[index];
        let entry = step.entry;
        let previous = earlier
            .iter()
            .rfind(|passage| passage.row.thread == entry.thread);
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
            thread: entry.thread,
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
            row.value = value(entry).filter(|_| !entry.has(Flags::SKIPS));
        } else if row.variable.is_none()
            && row.action != Action::Loop
            && trace.touches_own_data(self.last)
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
                Kind::Ready if step.is_call(Call::Clone) => {
                    let first = match row.sequel {
                        Some(Sequel::Starts(first, _)) => first,
                        _ => note.thread,
                    };
                    row.sequel = Some(Sequel::Starts(first, note.thread));
                }
                Kind::Waits if !matches!(row.sequel, Some(Sequel::Starts(..))) => {
                    row.sequel = Some(Sequel::Waits)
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
            earlier.row.thread == passage.row.thread && earlier.row.sequel.is_none()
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

fn lay_out(trace: &Trace, passages: Vec<Passage>) -> Vec<Line> {
    let all: Vec<_> = passages
        .iter()
        .map(|passage| (passage.first, passage.last))
        .collect();
    let told = steps_to_show(trace);
    let passages = Focus::new(trace).choose(passages, MAX_ROWS, |passage| passage.first);
    // A step is left out if it had no snapshot, or if its row was cut.
    let is_left_out = |index: usize| {
        let had_row = all
            .binary_search_by_key(&index, |&(first, _)| first)
            .is_ok();
        had_row || (matters(&trace.steps[index]) && told.binary_search(&(index as u32)).is_err())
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
                    from: before.entry.thread,
                    to: entry.thread,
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
