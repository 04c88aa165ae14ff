//! Lays a timeline out as lanes of labelled bars, the same for every kind of output.

use std::collections::HashMap;
use std::ops::Range;

use super::model::{History, Occupant, Priority, State, Thread, Time, Timeline, length};

/// How a kind of bar is drawn. Each has a shape of its own, so colour is never the only clue.
#[derive(Debug, PartialEq)]
pub struct Look {
    pub name: &'static str,
    pub fill: &'static str,
    pub stroke: &'static str,
    pub ink: &'static str,
    /// An SVG path in a square of [`TILE`] units, repeated over the bar.
    pub pattern: &'static str,
    /// The part of its row's height that the bar takes.
    pub height: f64,
}

pub const TILE: u32 = 8;

const fn look(
    name: &'static str,
    [fill, stroke, ink]: [&'static str; 3],
    pattern: &'static str,
    height: f64,
) -> Look {
    Look {
        name,
        fill,
        stroke,
        ink,
        pattern,
        height,
    }
}

const RUNNING: Look = look("running", ["#23864f", "#0a3520", "#fff"], "", 1.0);
const SPINNING: Look = look(
    "spinning",
    ["#ffc46b", "#c46a00", "#000"],
    "M2 0V8M6 0V8",
    1.0,
);
const READY: Look = look("ready", ["#fffbe0", "#9a8500", "#000"], "", 0.7);
const BLOCKED: Look = look("blocked", ["#fde8e6", "#d9706a", "#000"], "M0 8L8 0", 1.0);
const SLEEPING: Look = look("sleeping", ["#9aa0a6", "#9aa0a6", "#000"], "", 0.1);
const HOLDING: Look = look("holds a lock", ["#dbe9ff", "#2a62c4", "#000"], "", 1.0);
const PRIORITY: Look = look("priority changed", ["#6b3fa0", "#6b3fa0", "#fff"], "", 1.0);
const SYSTEM: Look = look("system", ["#e3e5e8", "#9aa0a6", "#000"], "M3 4H4", 1.0);
/// Has no length, and is drawn as a pin with its text beside it.
pub const MARK: Look = look("mark", ["#000", "#000", "#000"], "", 1.0);

pub const LOOKS: [&Look; 9] = [
    &RUNNING, &SPINNING, &READY, &BLOCKED, &SLEEPING, &HOLDING, &PRIORITY, &SYSTEM, &MARK,
];

pub struct Bar {
    pub span: Range<Time>,
    pub look: &'static Look,
    pub label: String,
}

/// Bars in order of time, which do not overlap.
pub struct Row {
    pub name: &'static str,
    pub height: u32,
    pub bars: Vec<Bar>,
}

pub struct Lane {
    pub name: String,
    pub note: String,
    pub is_cpu: bool,
    pub rows: Vec<Row>,
}

/// The row that a lane's name and arrows line up with.
pub const MAIN_ROW: &str = "state";

impl Look {
    pub fn index(&self) -> usize {
        LOOKS
            .iter()
            .position(|&look| look == self)
            .unwrap_or_default()
    }
}

/// A lane for each thread, in the timeline's order, and then one for each CPU.
pub fn lanes(timeline: &Timeline, window: &Range<Time>) -> Vec<Lane> {
    let usual: Vec<_> = timeline.threads.iter().map(usual_priority).collect();
    let priorities_differ = usual.iter().any(|&priority| priority != usual[0]);
    let threads = timeline
        .threads
        .iter()
        .zip(&usual)
        .map(|(thread, &usual)| Lane {
            name: thread.name.clone(),
            note: if priorities_differ {
                format!("priority {usual}")
            } else {
                String::new()
            },
            is_cpu: false,
            rows: thread_rows(timeline, thread, usual, window),
        });
    let cpus = timeline.cpus.iter().enumerate().map(|(cpu, occupants)| {
        let bars = bars(occupants, window, |&occupant| match occupant {
            Occupant::Idle => None,
            Occupant::System => Some((&SYSTEM, "system".into())),
            Occupant::Thread(id) => Some((&RUNNING, timeline.threads[id].name.clone())),
        });
        let rows = vec![Row {
            name: MAIN_ROW,
            height: 20,
            bars,
        }];
        Lane {
            name: format!("CPU {cpu}"),
            note: String::new(),
            is_cpu: true,
            rows,
        }
    });
    threads.chain(cpus).collect()
}

fn thread_rows(timeline: &Timeline, thread: &Thread, usual: u64, window: &Range<Time>) -> Vec<Row> {
    let lock_name = |lock: usize| timeline.locks[lock].name.as_str();
    let life = window.start..window.end.min(end_of(thread));
    let priorities = bars(&thread.priorities, &life, |&Priority { own, effective }| {
        let label = match effective {
            _ if effective > own => format!("▲ priority {effective}"),
            _ if effective != usual => format!("priority {effective}"),
            _ => return None,
        };
        Some((&PRIORITY, label))
    });
    let states = bars(&thread.states, window, |&state| match state {
        State::Running { cpu } => Some((&RUNNING, format!("runs on CPU {cpu}"))),
        State::Spinning { lock, .. } => Some((&SPINNING, format!("spins for {}", lock_name(lock)))),
        State::Ready => Some((&READY, "ready, no CPU".into())),
        State::Blocked { lock, .. } => Some((&BLOCKED, format!("waits for {}", lock_name(lock)))),
        State::Sleeping => Some((&SLEEPING, "sleeps".into())),
        State::Gone => None,
    });
    let holds = bars(&thread.holds, &life, |held| {
        let names: Vec<_> = held.iter().map(|&lock| lock_name(lock)).collect();
        (!held.is_empty()).then(|| (&HOLDING, format!("holds {}", names.join(" and "))))
    });
    let marks = thread
        .marks
        .iter()
        .filter(|(time, _)| (window.start..=window.end).contains(time));
    let marks = marks.map(|(time, text)| Bar {
        span: *time..*time,
        look: &MARK,
        label: text.clone(),
    });

    let rows = [
        ("marks", 16, marks.collect()),
        ("priority", 16, priorities),
        (MAIN_ROW, 22, states),
        ("locks", 16, holds),
    ];
    let rows = rows
        .into_iter()
        .map(|(name, height, bars)| Row { name, height, bars });
    rows.filter(|row| row.name == MAIN_ROW || !row.bars.is_empty())
        .collect()
}

fn bars<T: PartialEq>(
    history: &History<T>,
    window: &Range<Time>,
    draw: impl Fn(&T) -> Option<(&'static Look, String)>,
) -> Vec<Bar> {
    let bar = |(span, value)| draw(value).map(|(look, label)| Bar { span, look, label });
    history.spans(window.clone()).filter_map(bar).collect()
}

fn end_of(thread: &Thread) -> Time {
    match thread.states.last() {
        State::Gone => thread.states.last_change(),
        _ => Time::MAX,
    }
}

/// The priority of its own that the thread had for longest. Most set theirs once, at the start.
fn usual_priority(thread: &Thread) -> u64 {
    let mut totals = HashMap::new();
    for (span, priority) in thread.priorities.spans(0..end_of(thread)) {
        *totals.entry(priority.own).or_insert(0) += length(&span);
    }
    totals
        .into_iter()
        .max_by_key(|&(own, total)| (total, own))
        .map_or(0, |(own, _)| own)
}
