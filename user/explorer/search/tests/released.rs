//! A token lists only its departures from the director's rules, so those rules may never change.
//!
//! The digests are of the logs that release 967f857 gave for these programs and switches.

#[expect(dead_code, reason = "the other tests use the rest")]
mod model;

use abi::Tid;
use abi::control::{Plan, Switch, Watch};
use model::Model;
use model::Op::{self, *};
use search::Subject;
use std::time::Duration;

/// Our own, as a crate's sequence may change with its version.
struct Dice(u64);

impl Dice {
    fn below(&mut self, limit: u64) -> u64 {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (self.0 >> 33) % limit
    }

    fn passage(&mut self) -> Vec<Op> {
        let (here, there) = (self.below(3) as usize, self.below(3) as usize);
        match self.below(10) {
            0 => vec![Load(here), Add(1), Store(here)],
            1 => vec![Put(here, self.below(2)), Wake(here)],
            2 => vec![Wait(here, 0)],
            3 => vec![Load(here), JumpIf(0, -1)],
            4 => vec![
                Swap(3, 1),
                JumpIf(1, -1),
                Load(here),
                Put(3, 0),
                JumpIf(0, -4),
            ],
            5 => vec![
                Sleep(Duration::from_millis(self.below(80) * 100)),
                Put(here, 1),
            ],
            6 => vec![Sleep(Duration::from_millis(1)), Load(here), JumpIf(0, -2)],
            // A long loop that changes memory, and a long stretch that does not.
            7 => vec![
                Load(4),
                Add(1),
                Store(4),
                JumpIf(self.below(3000), 2),
                Load(7),
                JumpIf(0, -5),
            ],
            8 => [Add(1), Put(5, 0), JumpIf(u64::MAX, 0)].repeat(40),
            _ => vec![Load(here), Store(there), Load(there), JumpIf(1, -3)],
        }
    }
}

fn digest_of_runs(rounds: u32) -> u32 {
    let (mut dice, mut digest) = (Dice(rounds.into()), crc32fast::Hasher::new());
    for _ in 0..150 {
        let worker = |_| (0..3).flat_map(|_| dice.passage()).collect();
        let mut model = Model::new((0..3).map(worker).collect(), &[]);
        let switch = |_| Switch {
            from: Tid(1 + dice.below(4) as u32),
            after: dice.below(12) as u32,
            to: Tid(1 + dice.below(4) as u32),
        };
        let watch = Watch {
            shared_stacks: Vec::new(),
            rounds,
            step_limit: 25_000,
        };
        let plan = Plan::new(watch, (0..4).map(switch).collect());
        let Ok(run) = model.run(&plan, Duration::MAX);
        for step in run.steps() {
            let facts = [
                step.thread.0.into(),
                step.instruction,
                step.value,
                step.flags.into(),
            ];
            digest.update(facts.map(u64::to_le_bytes).as_flattened());
        }
        digest.update(format!("{:?}", run.outcome).as_bytes());
    }
    digest.finalize()
}

#[test]
fn the_rules_of_s1_tokens_are_as_they_were() {
    let digests = [Watch::EVERY_ROUND, 8].map(digest_of_runs);
    assert_eq!(digests, [1447994921, 3431139214]);
}
