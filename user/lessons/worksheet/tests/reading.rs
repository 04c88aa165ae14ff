use fastrand::Rng;
use graph::{Process, State};
use worksheet::{EXAMPLE, Sheet, Wants};

fn parse(text: &str) -> Sheet {
    Sheet::parse(text.as_bytes(), None).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

#[test]
fn the_example_is_worked_step_by_step() {
    let working = parse(&format!(
        "{EXAMPLE}Request P0: 0 2 0\nP4 requests (3, 3, 0)"
    ))
    .to_string();
    assert!(
        working.contains("P1: 0 2 0 <= 2 3 0, so it can finish and return 3 0 2. Work = 5 3 2")
    );
    assert!(working.contains("safe sequence P1 P3 P4 P0 P2\n"));
    assert!(working.contains("P0 asks for 0 2 0: it waits, since the state would be unsafe"));
    assert!(working.contains("P4 asks for 3 3 0: it waits, since that much is not available"));
}

#[test]
fn requests_are_checked_for_deadlock_and_needs_for_safety() {
    let rows = "0 1 0 0 0 0\n2 0 0 2 0 2\n3 0 3 0 0 1\n2 1 1 1 0 0\n0 0 2 0 0 2\nAvailable 0 0 0";
    let trouble = |second| {
        parse(&format!("Allocation {second}\n{rows}"))
            .trouble()
            .unwrap()
    };
    assert_eq!(trouble("Request"), "deadlocked: P1 P2 P3 P4");
    assert_eq!(trouble("Need"), "unsafe: P1 P2 P3 P4 may never finish");
}

#[test]
fn many_spellings_give_one_state() {
    let expected = parse("Allocation Need Available\n1 0 1 2 3 4\n0 2 0 1").state;
    for text in [
        "1 0 1 2 3 4\n0 2 0 1",
        "3 4\n1 0 1 2\n0 2 0 1",
        "Exercise 7.3 (resource allocation)\n\nAvailable: A=3, B=4\nAllocation\n1 0\n0 2\nMax\n2 2\n0 3",
        "Total 4 6\nAllocation:\nT1 1 0\nT2 0 2\nMax:\nt2 0 3\nt1 2 2",
        "| | Allocation | Max | Need |\n|--|--|--|--|\n| **P0** | 1 0 | 2 2 | 1 2 |\n| P1 | 0 2 | 0 3 | 0 1 |\nFree (A B) 3 4",
        "id,alloc_a,alloc_b,max_a,max_b,avail_a,avail_b\n1,1,0,2,2,3,4\n2,0,2,0,3,,",
        "Process 0 has [1, 0], max [2, 2] # the first\nProcess 1 has [0, 2], max [0, 3]\nAvailable = [3, 4]",
        "Available Allocation Need\rP0 3.0 4.0 1 0 1 2\rP1 0 2 0 1",
        "Available: 3 4\nAllocation: 1 0\n0 2\nNeed: 1 2\n0 1",
    ] {
        assert_eq!(parse(text).state, expected, "{text}");
    }
}

#[test]
fn what_is_ambiguous_or_inconsistent_is_refused_with_its_line() {
    let head = "Allocation Max\nP0 1 0 2 2\n";
    for (text, line, cause) in [
        (
            "Title\n1 0 2 2 3 4\n0 2 0 3".into(),
            2,
            "Max, Need or Request?",
        ),
        ("P0 1 x 1 2 3 4\nP1 0 2 0 1".into(), 1, "\"x\" is not"),
        (
            format!("{head}P1 0 2 0 1\nAvailable 1 1"),
            3,
            "Max 0 1 is less",
        ),
        (
            format!("{head}P1 0 2 3\nAvailable 1 1"),
            3,
            "found 3 numbers",
        ),
        (
            format!("{head}P1 0 -2 0 3\nAvailable 1 1"),
            3,
            "\"-2\" is not",
        ),
        (
            format!("{head}P1 02 03\nAvailable 1 1"),
            3,
            "one number or several",
        ),
        (format!("{head}P1\nAvailable 1 1"), 3, "no numbers after"),
        (
            format!("{head}p0 0 2 0 3\nAvailable 1 1"),
            3,
            "second Allocation",
        ),
        (
            format!("{head}Available 1 99999999999"),
            3,
            "from 0 to 1000000",
        ),
        (
            format!("{head}Available 1 1\nAvailable 1 2"),
            4,
            "on line 3",
        ),
        (
            format!("{head}Available 1 1\nTotal 5 5"),
            3,
            "Total less Allocation is 4 5",
        ),
        (format!("{head}Total 0 5"), 3, "Total is less"),
        (
            format!("{head}Available 1 1\nNeed\nP0 2 2"),
            5,
            "Max less Allocation is 1 2",
        ),
        (
            format!("{head}Available 1 1\nRequest P7 1 1"),
            4,
            "P7 has no Allocation",
        ),
        (head.into(), 2, "without an Available"),
        (
            "Available 1\nAllocation\nA 1\nB 1\nMax\nA 2".into(),
            4,
            "B has no Max",
        ),
        ("hello".into(), 1, "without any Allocation"),
    ] {
        let error = Sheet::parse(text.as_bytes(), None).expect_err(&text);
        assert!(
            error.line == line && error.message.contains(cause),
            "{error}\n{text}"
        );
    }
}

/// A random state, and one of the many ways to write it down.
fn random_table(rng: &mut Rng) -> (State, Wants, String) {
    let kinds = rng.usize(1..=4);
    let vector = |rng: &mut Rng| (0..kinds).map(|_| rng.u32(..12)).collect::<Vec<_>>();
    let processes = (0..rng.usize(1..=6))
        .map(|_| Process {
            holds: vector(rng),
            wants: vector(rng),
        })
        .collect();
    let state = State {
        processes,
        available: vector(rng),
    };
    let wants = [Wants::Max, Wants::Need, Wants::Request][rng.usize(..3)];
    let gap = [" ", "\t", ",", "; ", " | ", "\u{a0}"][rng.usize(..6)];
    let cells = |counts: &[u32]| {
        counts
            .iter()
            .map(|n| format!("{n}{gap}"))
            .collect::<String>()
    };
    let has_labels = rng.bool();
    let (mut left, mut right) = (Vec::new(), Vec::new());
    let label = |p: usize| {
        if has_labels {
            format!("P{p}{gap}")
        } else {
            String::new()
        }
    };
    for (p, row) in state.processes.iter().enumerate() {
        let mut second = row.wants.clone();
        if wants == Wants::Max {
            graph::add(&mut second, &row.holds);
        }
        left.push(label(p) + &cells(&row.holds));
        right.push(cells(&second));
    }
    let mut lines =
        vec![["", "Exercise 3", "The banker's problem, week 7"][rng.usize(..3)].to_string()];
    if rng.bool() {
        lines.push(format!("Available{gap}{}", cells(&state.available)));
        lines.push("Allocation".into());
        lines.extend(left);
        lines.push(format!("{wants:?}"));
        lines.extend(right.iter().enumerate().map(|(p, row)| label(p) + row));
    } else {
        if rng.bool() {
            lines.push(format!(
                "Process{gap}Allocation{gap}{wants:?}{gap}Available"
            ));
        }
        right[0] += &cells(&state.available);
        lines.extend(
            left.into_iter()
                .zip(right)
                .map(|(left, right)| left + &right),
        );
    }
    let mark = ["", "\u{feff}"][rng.usize(..2)];
    (
        state,
        wants,
        mark.to_string() + &lines.join(["\n", "\r\n", "\n\n"][rng.usize(..3)]),
    )
}

#[test]
fn any_state_in_any_layout_reads_back() {
    for seed in 0..2000 {
        let (state, wants, text) = random_table(&mut Rng::with_seed(seed));
        let bytes: Vec<u8> = match seed % 4 {
            0 if text.starts_with('\u{feff}') => {
                text.encode_utf16().flat_map(u16::to_le_bytes).collect()
            }
            _ => text.clone().into(),
        };
        let sheet = Sheet::parse(&bytes, Some(wants)).unwrap_or_else(|e| panic!("{e}\n{text}"));
        assert_eq!((sheet.state, sheet.wants), (state, Some(wants)), "{text}");
    }
}

#[test]
fn damaged_tables_are_read_or_refused_and_never_panic() {
    let mut refused = 0;
    for seed in 0..3000 {
        let mut rng = Rng::with_seed(seed);
        let mut bytes = random_table(&mut rng).2.into_bytes();
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(..bytes.len());
            bytes[at] = *rng.choice(b" \n\0\xff09-.P#,").unwrap();
        }
        match Sheet::parse(&bytes, None) {
            Ok(sheet) => assert!(sheet.to_string().contains("Result: ")),
            Err(error) => {
                assert!((1..=bytes.len()).contains(&error.line));
                refused += 1;
            }
        }
    }
    assert!((500..2900).contains(&refused), "{refused}");
}
