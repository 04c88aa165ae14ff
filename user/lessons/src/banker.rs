//! Avoiding deadlock: grant a request only if everybody could still finish afterwards.
//!
//! The algorithm is `kernel/graph/src/banker.rs`, for the kernel and for `table` alike.

use crate::harness::allocation::play;
use crate::harness::*;
use runtime::io::{self, Stream};
use runtime::{ExitCode, eprintln, print, println, process};
use worksheet::{Sheet, Wants};

pub const LESSON: Lesson = Lesson {
    name: "banker",
    sizes: &[&MAX, &NEED, &REQUEST],
    variants: &[("example", example), ("single", single), ("table", table)],
};

static MAX: Size = Size::switch(
    "max",
    "in a table with no headings, the second block is Max",
);
static NEED: Size = Size::switch("need", "the same for Need");
static REQUEST: Size = Size::switch("request", "the same for Request");

fn example() {
    tries("Five threads declare their claims to the kernel, which makes an unsafe request wait.");
    let claims = [[7, 5, 3], [3, 2, 2], [9, 0, 2], [2, 2, 2], [4, 3, 3]];
    let allocations = [[0, 1, 0], [3, 0, 2], [3, 0, 2], [2, 1, 1], [0, 0, 2]];
    play(Strategy::Banker, [10, 5, 7], 0..=4, |play| {
        for process in 0..=4 {
            play.claim(process, claims[process]);
            play.request(process, allocations[process]);
        }
        play.show();
        play.request(4, [3, 3, 0]);
        play.request(0, [0, 2, 0]);
    });
}

fn single() {
    tries(
        "With one instance of each resource a claim is an edge in the graph, and a request is \
         safe unless granting it would close a cycle.",
    );
    play(Strategy::ClaimEdges, [1, 1], 1..=2, |play| {
        play.claim(1, [1, 1]);
        play.claim(2, [1, 1]);
        play.request(1, [1, 0]);
        play.request(2, [0, 1]);
        play.show();
    });
}

fn table() {
    tries_in(
        "Whoever needs no more than Work can finish, and adds what it held to Work.",
        "kernel/graph/src/reduce.rs",
    );
    let meanings = [
        (&MAX, Wants::Max),
        (&NEED, Wants::Need),
        (&REQUEST, Wants::Request),
    ];
    let mut chosen = meanings.into_iter().filter(|(switch, _)| switch.get() == 1);
    let unnamed = chosen.next().map(|(_, wants)| wants);
    if chosen.next().is_some() {
        refuse("give only one of --max, --need and --request");
    }

    let mut text = read_input();
    if text.trim_ascii().is_empty() {
        say!("There was no table on standard input, so here is an example.");
        println!("{}", worksheet::EXAMPLE);
        text = worksheet::EXAMPLE.into();
    }
    let sheet = Sheet::parse(&text, unnamed).unwrap_or_else(|error| refuse(error));
    print!("{sheet}");
    if let Some(trouble) = sheet.trouble() {
        // An unsafe state is not yet a deadlock. It breaks the banker's invariant.
        let is_deadlock = sheet.wants == Some(Wants::Request);
        violated!(if is_deadlock { Deadlock } else { Invariant }, "{trouble}");
    }
}

/// Stops a little past the longest table, which is enough for it to be refused.
fn read_input() -> Vec<u8> {
    if Stream::Input.is_terminal() {
        say!("Type or paste a table like this one, and end with Ctrl-D on a line of its own.");
        println!("{}", worksheet::EXAMPLE);
    }
    let (mut text, mut piece) = (Vec::new(), [0; 1024]);
    while text.len() <= worksheet::MAX_BYTES {
        match io::read(&mut piece) {
            Ok(0) => break,
            Ok(count) => text.extend_from_slice(&piece[..count]),
            Err(error) => refuse(error),
        }
    }
    text
}

fn refuse(why: impl core::fmt::Display) -> ! {
    eprintln!("banker table: {why}");
    process::exit(ExitCode::USAGE)
}
