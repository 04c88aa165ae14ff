use abi::records::{ExitCause, LockKind};
use abi::trace::Event::{self, *};
use abi::trace::{self, MAGIC, NOBODY, Section};
use abi::{Cpu, Instant};

use super::model::Timeline;
use super::{chrome, html, svg};

const A: u64 = 2;
const B: u64 = 3;
const C: u64 = 4;
const LOCK: u64 = 1;
const OTHER_LOCK: u64 = 2;

/// Three threads of priorities 10, 30 and 20, two mutexes, then `events` a millisecond apart.
fn recording(names: [&str; 3], cause: ExitCause, events: &[(u8, Event)]) -> Vec<u8> {
    let mut all = Vec::new();
    for ((thread, priority), name) in [(A, 10), (B, 30), (C, 20)].into_iter().zip(names) {
        all.extend([
            (
                0,
                Started {
                    thread,
                    pid: 5,
                    tid: thread,
                    priority,
                },
            ),
            (0, Named { thread, name }),
        ]);
    }
    for (lock, name) in [(LOCK, "m"), (OTHER_LOCK, "n")] {
        all.push((
            0,
            Described {
                lock,
                pid: 5,
                kind: LockKind::Mutex as u64,
                address: 0,
                name,
            },
        ));
    }
    all.extend(events);
    all.push((
        0,
        Stopped {
            cpus: 2,
            dropped: 0,
        },
    ));
    let mut sections = [Section::default(), Section::default(), Section::default()];
    for (order, (cpu, event)) in (1..).zip(all) {
        sections[usize::from(cpu)].push(order, Instant(order * 1_000_000), event);
    }
    sections[2].note(Ran {
        command: names[0],
        status: 0,
        cause: cause as u64,
    });
    let mut bytes = MAGIC.to_vec();
    for (cpu, section) in [Some(Cpu(0)), Some(Cpu(1)), None].into_iter().zip(sections) {
        trace::append(&mut bytes, cpu, &section.bytes);
    }
    bytes
}

fn timeline(cause: ExitCause, events: &[(u8, Event)]) -> Timeline {
    Timeline::read(&recording(["a", "b", "c"], cause, events)).unwrap()
}

/// A takes the lock, and B waits for it.
const CONTEND: [(u8, Event); 4] = [
    (0, Switched { thread: A }),
    (
        0,
        Owner {
            lock: LOCK,
            thread: A,
        },
    ),
    (0, Switched { thread: B }),
    (
        0,
        Waits {
            thread: B,
            lock: LOCK,
        },
    ),
];
const HAND_OVER: [(u8, Event); 3] = [
    (0, Switched { thread: A }),
    (0, Woken { thread: B, wake: 0 }),
    (
        0,
        Owner {
            lock: LOCK,
            thread: B,
        },
    ),
];

#[test]
fn an_inversion_names_the_thread_in_between() {
    let between = [
        (0, Switched { thread: C }),
        (
            0,
            Mark {
                thread: C,
                text: "",
            },
        ),
    ];
    let timeline = timeline(
        ExitCause::Exited,
        &[&CONTEND[..], &between, &HAND_OVER].concat(),
    );
    assert_eq!(timeline.broken_rules, [""; 0]);
    assert_eq!(
        timeline.story().headline,
        "Priority inversion: b (priority 30) waits 4.0 ms for mutex m, \
         held by a (priority 10), which c (priority 20) keeps off the CPU."
    );
    let worst = &timeline.contention()[0];
    assert_eq!(
        (
            worst.waits,
            worst.waited,
            timeline.locks[worst.lock].acquisitions
        ),
        (1, 4_000_000, 2)
    );
    let wakes: Vec<_> = timeline
        .wakes
        .iter()
        .map(|wake| (wake.waker, wake.woken))
        .collect();
    assert_eq!(wakes, [(0, 1)]);
}

#[test]
fn a_deadlock_is_kept_as_it_was_before_the_kernel_cleared_up() {
    let events = [
        (0, Switched { thread: A }),
        (1, Switched { thread: B }),
        (
            0,
            Owner {
                lock: LOCK,
                thread: A,
            },
        ),
        (
            1,
            Owner {
                lock: OTHER_LOCK,
                thread: B,
            },
        ),
        (
            0,
            Waits {
                thread: A,
                lock: OTHER_LOCK,
            },
        ),
        (
            1,
            Waits {
                thread: B,
                lock: LOCK,
            },
        ),
        (
            0,
            Priority {
                thread: A,
                priority: 100,
                own: 100,
            },
        ),
        (
            0,
            Owner {
                lock: LOCK,
                thread: NOBODY,
            },
        ),
    ];
    let timeline = timeline(ExitCause::Deadlock, &events);
    assert_eq!(timeline.cycle(), [0, 1]);
    assert_eq!(svg::render(&timeline).matches(">held by<").count(), 2);
}

#[test]
fn each_broken_rule_is_noticed() {
    let cases: [(&[_], _); 4] = [
        (
            &[(0, Switched { thread: A }), (1, Switched { thread: A })],
            "one at a time",
        ),
        (
            &[(0, Switched { thread: A }), (0, Exited { thread: C })],
            "runs one thread",
        ),
        (
            &[
                (1, Switched { thread: C }),
                (
                    1,
                    Owner {
                        lock: LOCK,
                        thread: C,
                    },
                ),
            ],
            "one owner",
        ),
        (&[(0, Woken { thread: C, wake: 0 })], "has its sleep"),
    ];
    for (events, rule) in cases {
        let broken = timeline(ExitCause::Exited, &[&CONTEND, events].concat()).broken_rules;
        assert!(
            broken.len() == 1 && broken[0].contains(rule),
            "{rule}: {broken:?}"
        );
    }
}

#[test]
fn names_stay_text() {
    let names = ["</script><b id=x>", "@@data@@ \"&\u{1}", "<!--<script>"];
    let events = [&CONTEND[..], &HAND_OVER].concat();
    let timeline = Timeline::read(&recording(names, ExitCause::Exited, &events)).unwrap();
    let (page, picture) = (html::render(&timeline), svg::render(&timeline));
    assert_eq!(
        page.matches("<script").count() + page.matches("</script").count(),
        4
    );
    assert!(!page.contains("<b ") && !picture.contains("<b ") && !picture.contains('\u{1}'));
    let json: serde_json::Value = serde_json::from_str(&chrome::render(&timeline)).unwrap();
    assert_eq!(json["otherData"]["command"], names[0]);
}

#[test]
fn a_damaged_trace_is_refused_or_drawn() {
    let good = recording(
        ["a", "b", "c"],
        ExitCause::Deadlock,
        &[&CONTEND[..], &HAND_OVER].concat(),
    );
    let mut drawn = 0;
    for (offset, byte) in (0..good.len()).flat_map(|offset| [0, 3, 0x7f].map(|byte| (offset, byte)))
    {
        let mut bytes = good.clone();
        bytes[offset] = byte;
        if let Some(timeline) = Timeline::read(&bytes) {
            assert!(svg::render(&timeline).ends_with("</svg>\n"));
            assert!(html::render(&timeline).contains("</html>"));
            drawn += 1;
        }
    }
    assert!(drawn > 100 && drawn < 3 * good.len(), "{drawn}");
}
