//! A token lists only its departures from the director's rules, so those rules may never change.
//!
//! Seeded threads loop, sleep, yield and wait here in every way that a rule speaks of. The digest
//! is of all that the director of release 967f857 answered.

use abi::control::{Entry, Flags, Kind, Plan, Rules, Switch, Watch};
use abi::{Call, Deadline, Tid};
use director::{Director, Next, Patience, Stack};
use std::time::Duration;

const STACK_BYTES: u64 = 1 << 20;
const THREADS: u64 = 4;

/// Our own, as a crate's sequence may change with its version.
struct Dice(u64);

impl Dice {
    fn stir(&mut self, word: u64) {
        self.0 = (self.0.rotate_left(9) ^ word).wrapping_mul(0x5851_f42d_4c95_7f2d) | 1;
    }

    fn below(&mut self, limit: u64) -> u64 {
        self.stir(0x1405_7b7e);
        (self.0 >> 33) % limit
    }
}

/// The loop that a thread is in.
#[derive(Clone, Copy, Default)]
struct Loop {
    start: u64,
    length: u64,
    steps_left: u64,
    counts_rounds: bool,
    /// The words that it touches begin here.
    data: u64,
    /// One of its steps is this call, one takes a lock, or one counts in memory.
    call: Option<Call>,
    locks: bool,
    counts_in_memory: bool,
}

impl Loop {
    fn new(dice: &mut Dice) -> Self {
        let calls = [Call::SchedYield, Call::Nanosleep, Call::Futex, Call::Tkill];
        Self {
            start: 1000 * dice.below(20),
            length: [1, 2, 3, 5, 9, 300, 450][dice.below(7) as usize],
            steps_left: 1 + [dice.below(30), dice.below(1500), dice.below(40_000)]
                [dice.below(3) as usize],
            counts_rounds: dice.below(2) == 0,
            data: [0x1000, 0x1008, stack_top(dice.below(THREADS)) - 64][dice.below(3) as usize],
            call: calls.get(dice.below(9) as usize).copied(),
            locks: dice.below(4) == 0,
            counts_in_memory: dice.below(3) == 0,
        }
    }

    fn step(&self) -> Entry {
        let position = self.steps_left % self.length;
        let mut step = Entry {
            instruction: self.start + position,
            address: self.data + 8 * (position % 2),
            size: 8,
            ..Entry::default()
        };
        match self.call {
            Some(call) if position == 0 => (step.kind, step.call) = (Kind::Call as u8, call as u16),
            _ if self.locks && position == 1 => step.set(Flags::ATOMIC | Flags::STORES),
            _ => {}
        }
        step
    }
}

fn stack_top(thread: u64) -> u64 {
    0x7000_0000 + thread * STACK_BYTES
}

/// Does what the step that was just granted does. `Some` if the thread then waits.
fn take_step(director: &mut Director, it: &Loop, dice: &mut Dice) -> Option<Next> {
    let step = *director.step();
    let span = Duration::from_millis([dice.below(1100), dice.below(7000)][dice.below(2) as usize]);
    match (step.kind(), it.call) {
        (Kind::Call, Some(Call::Nanosleep)) => {
            let until = Deadline::At(director.read_clock() + span);
            return Some(director.waits(Patience::Sleep(until)));
        }
        (Kind::Call, Some(Call::Futex)) if dice.below(3) == 0 => {
            let until = Deadline::At(director.now() + span);
            return Some(director.waits(Patience::TimeOut(until)));
        }
        (Kind::Call, Some(Call::Futex)) => director.woken(Tid(1 + dice.below(THREADS) as u32)),
        (Kind::Call, _) => _ = director.read_clock(),
        (Kind::Access, _) => {
            match step.instruction - it.start {
                0 if it.counts_in_memory => {
                    director.changed(it.data, it.steps_left + 1, it.steps_left)
                }
                1 if it.locks => director.changed(it.data + 8, 0, 1),
                2 if it.locks => director.changed(it.data + 8, 1, 0),
                _ => {}
            }
            director.accessed(step.has(Flags::ATOMIC).into());
        }
        _ => {}
    }
    None
}

fn run(seed: u64, digest: &mut Dice) {
    let dice = &mut Dice(seed);
    let thread = |dice: &mut Dice| Tid(1 + dice.below(THREADS) as u32);
    let switch = |_| Switch {
        from: thread(dice),
        after: dice.below(40) as u32,
        to: thread(dice),
    };
    let watch = Watch {
        shared_stacks: Vec::new(),
        rounds: [Watch::EVERY_ROUND, 8, 128][seed as usize % 3],
        step_limit: 45_000,
    };
    let plan = Plan {
        rules: Rules::First,
        ..Plan::new(watch, (0..8).map(switch).collect())
    };
    let mut director = Director::new(plan, Stack::new(stack_top(0), 0), Vec::new());
    (1..THREADS).for_each(|thread| director.spawned(Stack::new(stack_top(thread), 0)));
    let (mut loops, mut next) = ([Loop::default(); THREADS as usize], Next::Run(Tid::MAIN));
    while let Next::Run(Tid(id)) = next {
        let (it, stack) = (
            &mut loops[id as usize - 1],
            stack_top(u64::from(id) - 1) - 256,
        );
        next = take_step(&mut director, it, dice).unwrap_or_else(|| {
            if it.steps_left == 0 && dice.below(8) == 0 {
                return director.exits(0x1000);
            } else if it.steps_left == 0 {
                *it = Loop::new(dice);
            }
            it.steps_left -= 1;
            let state = u64::from(it.counts_rounds) * it.steps_left;
            director.arrive(it.step(), stack, &|| Some(state))
        });
        digest.stir(director.now().0);
        digest.stir(director.is_private(stack - dice.below(256), stack).into());
    }
    for entry in director.log() {
        let facts = [entry.thread.0, entry.kind.into(), entry.flags.into()];
        facts.into_iter().for_each(|fact| digest.stir(fact.into()));
    }
}

#[test]
fn the_rules_of_s1_tokens_are_as_they_were() {
    let mut digest = Dice(0);
    (0..120).for_each(|seed| run(seed, &mut digest));
    assert_eq!(digest.0, 15461646062766781507);
}
