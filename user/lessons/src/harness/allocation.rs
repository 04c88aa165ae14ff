//! Playing a worked example on the kernel's counted resources, one request at a time.
//!
//! Each process of the example is a real thread that makes the calls it is told to. The kernel
//! decides who waits. This file narrates, and is the observer: it asks the kernel after each step
//! who is deadlocked.

use super::{cast, require, say, until, violated};
use alloc::{format, string::String, vec::Vec};
use catalog::Property::{Deadlock, Invariant};
use core::cell::{Cell, RefCell};
use core::ops::RangeInclusive;
use graph::{Process, State};
use runtime::abi::resources::ClientRecord;
use runtime::sync::{Channel, Primitive, Resources, Strategy};
use runtime::thread::ScopedJoinHandle;
use runtime::{Deadline, Error, Result, Tid};
use worksheet::Counts;

enum Order<const KINDS: usize> {
    Claim([u32; KINDS]),
    Request([u32; KINDS]),
    Release([u32; KINDS]),
}

/// One of the example's processes.
struct Player<'a, const KINDS: usize> {
    number: usize,
    tid: Tid,
    orders: &'a Channel<Order<KINDS>>,
    answers: &'a Channel<Result>,
    /// `None` once it has finished.
    thread: RefCell<Option<ScopedJoinHandle<'a, ()>>>,
    is_waiting: Cell<bool>,
    last_answer: Cell<Result>,
}

pub struct Play<'a, const KINDS: usize> {
    strategy: Strategy,
    totals: [u32; KINDS],
    resources: &'a Resources<KINDS>,
    players: Vec<Player<'a, KINDS>>,
}

/// Runs `script` with a thread for each of `numbers`, and then lets all run to their ends.
pub fn play<const KINDS: usize>(
    strategy: Strategy,
    totals: [u32; KINDS],
    numbers: RangeInclusive<usize>,
    script: impl FnOnce(&Play<KINDS>),
) {
    say!("Instances of R1 to R{KINDS}: {}.", Counts(&totals));
    let resources = &Resources::new(strategy, totals).named("of the example");
    let lines: Vec<_> = numbers
        .map(|number| (number, Channel::new(1), Channel::new(1)))
        .collect();
    cast(|cast| {
        let mut players = Vec::new();
        for (number, orders, answers) in &lines {
            let thread = cast.spawn(&format!("P{number}"), move || {
                obey(resources, orders, answers)
            });
            players.push(Player {
                number: *number,
                tid: thread.id(),
                orders,
                answers,
                thread: Some(thread).into(),
                is_waiting: false.into(),
                last_answer: Ok(()).into(),
            });
        }
        let play = Play {
            strategy,
            totals,
            resources,
            players,
        };
        script(&play);
        play.run_to_the_end();
    });
}

fn obey<const KINDS: usize>(
    resources: &Resources<KINDS>,
    orders: &Channel<Order<KINDS>>,
    answers: &Channel<Result>,
) {
    while let Some(order) = orders.receive() {
        let answer = match order {
            Order::Claim(most) => resources.claim(most),
            Order::Request(amounts) => resources.request(amounts),
            Order::Release(amounts) => resources.release(amounts),
        };
        answers.send(answer).expect("it is never closed");
    }
}

impl<'a, const KINDS: usize> Play<'a, KINDS> {
    pub fn claim(&self, who: usize, most: [u32; KINDS]) {
        self.order(
            who,
            Order::Claim(most),
            &format!("may need {}", Counts(&most)),
        );
    }

    pub fn request(&self, who: usize, amounts: [u32; KINDS]) {
        self.order(
            who,
            Order::Request(amounts),
            &format!("asks for {}", Counts(&amounts)),
        );
    }

    pub fn release(&self, who: usize, amounts: [u32; KINDS]) {
        self.order(
            who,
            Order::Release(amounts),
            &format!("gives back {}", Counts(&amounts)),
        );
    }

    pub fn tid(&self, who: usize) -> Tid {
        self.player(who).tid
    }

    pub fn was_rolled_back(&self, who: usize) -> bool {
        self.player(who).last_answer.get() == Err(Error::Deadlock)
    }

    /// Prints the kernel's table, and a cycle in its graph if there is one.
    pub fn show(&self) {
        let (state, width) = (self.state(), (2 * KINDS).max(6));
        let wants = if self.strategy.avoids() {
            "may yet need"
        } else {
            "waits for"
        };
        say!("      {:width$} {wants}", "holds");
        for (player, row) in self.players.iter().zip(&state.processes) {
            say!(
                "  P{}  {:width$} {}",
                player.number,
                Counts(&row.holds),
                Counts(&row.wants)
            );
        }
        say!("  Available: {}", Counts(&state.available));
        if let Some(cycle) = state.cycle().filter(|_| !self.strategy.avoids()) {
            let name = |edge: &graph::Edge| format!("P{}", self.players[edge.process].number);
            let path = cycle
                .iter()
                .map(|edge| format!("{} -> R{} -> ", name(edge), edge.resource + 1));
            say!("  A cycle: {}{}", path.collect::<String>(), name(&cycle[0]));
        }
    }

    fn player(&self, who: usize) -> &Player<'a, KINDS> {
        &self.players[who - self.players[0].number]
    }

    fn order(&self, who: usize, order: Order<KINDS>, what: &str) {
        let player = self.player(who);
        assert!(
            !player.is_waiting.get(),
            "P{who} is waiting, so the script cannot move it"
        );
        let asked = match order {
            Order::Request(amounts) => Some(amounts),
            _ => None,
        };
        player
            .orders
            .send(order)
            .expect("the script moves only those who have not finished");
        let is_there = |amounts: [u32; KINDS]| graph::fits(&amounts, &self.state().available);
        match (self.answer(player), asked) {
            (Some(Ok(())), None) => say!("P{who} {what}."),
            (Some(answer), _) => say!("P{who} {what}: {}.", in_words(answer)),
            (None, Some(amounts)) if is_there(amounts) => {
                say!("P{who} {what}: that is available but unsafe, so it waits.")
            }
            (None, _) => say!("P{who} {what}: that is not available, so it waits."),
        }
        self.see_what_follows();
    }

    /// `None` if the kernel keeps it waiting.
    fn answer(&self, player: &Player<KINDS>) -> Option<Result> {
        let mut answer = None;
        until(|| {
            answer = player.answers.receive_until(Deadline::NOW).ok();
            answer.is_some() || self.record(player).request.iter().any(|&count| count > 0)
        });
        player.is_waiting.set(answer.is_none());
        answer.inspect(|&answer| player.last_answer.set(answer))
    }

    fn see_what_follows(&self) {
        for player in self.players.iter().filter(|player| player.is_waiting.get()) {
            if let Some(answer) = self.answer(player) {
                say!(
                    "  P{}, which was waiting: {}.",
                    player.number,
                    in_words(answer)
                );
            }
        }
        let stuck = self
            .players
            .iter()
            .filter(|player| self.record(player).is_deadlocked != 0);
        let stuck: Vec<_> = stuck.map(|player| format!("P{}", player.number)).collect();
        if !stuck.is_empty() {
            self.show();
            violated!(Deadlock, "no order of finishing frees {}", stuck.join(" "));
        }
        require!(
            self.state().is_safe(),
            Invariant,
            "the kernel has allowed an unsafe state"
        );
    }

    /// Under avoidance each first asks for all that it may, which is the worst that can happen.
    fn run_to_the_end(&self) {
        say!("Now each runs to its end, if it can.");
        let can_move =
            |player: &&Player<KINDS>| player.thread.borrow().is_some() && !player.is_waiting.get();
        while let Some(player) = self.players.iter().find(can_move) {
            let ClientRecord { holds, claim, .. } = self.record(player);
            if self.strategy.avoids() && holds != claim {
                self.request(
                    player.number,
                    core::array::from_fn(|kind| claim[kind] - holds[kind]),
                );
                continue;
            }
            player.orders.close();
            player.thread.take().expect("it had not finished").join();
            if player.last_answer.get() != Err(Error::Cancelled) {
                say!(
                    "P{} finishes, and gives back {}.",
                    player.number,
                    Counts(&holds[..KINDS])
                );
            }
            self.see_what_follows();
        }
    }

    fn record(&self, player: &Player<KINDS>) -> ClientRecord {
        let clients = self.resources.clients();
        clients
            .into_iter()
            .find(|client| client.tid == player.tid)
            .unwrap_or_default()
    }

    fn state(&self) -> State {
        let mut state = State {
            available: self.totals.into(),
            processes: Vec::new(),
        };
        for ClientRecord {
            holds,
            mut claim,
            request,
            ..
        } in self.players.iter().map(|player| self.record(player))
        {
            graph::subtract(&mut state.available, &holds);
            graph::subtract(&mut claim, &holds);
            let wants = if self.strategy.avoids() {
                claim
            } else {
                request
            };
            state.processes.push(Process {
                holds: holds[..KINDS].into(),
                wants: wants[..KINDS].into(),
            });
        }
        state
    }
}

fn in_words(answer: Result) -> String {
    match answer {
        Ok(()) => "granted".into(),
        Err(Error::Cancelled) => "aborted, to break a deadlock".into(),
        Err(Error::Deadlock) => "rolled back, to break a deadlock".into(),
        Err(error) => violated!(Invariant, "the kernel refuses: {error}"),
    }
}
