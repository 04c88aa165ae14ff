//! Takes the needless switches out of a failing schedule, by delta debugging.

use crate::{Counterexample, Outcome, Schedule, Subject};
use abi::control::Switch;
use alloc::vec::Vec;
use core::time::Duration;

/// We settle for what we have after this many steps.
const MAX_STEPS_SPENT: usize = 600_000;
const STEPS_TO_START: usize = 200;

struct Shrinker<'a, S> {
    subject: &'a mut S,
    best: Counterexample,
    time_for_a_run: Duration,
    spent: usize,
}

pub fn shrink<S: Subject>(
    subject: &mut S,
    found: Counterexample,
    time_for_a_run: Duration,
) -> Result<Counterexample, S::Error> {
    let mut shrinker = Shrinker {
        subject,
        best: found,
        time_for_a_run,
        spent: 0,
    };
    loop {
        let before = shrinker.switches().len();
        shrinker.drop_stretches()?;
        shrinker.cut_out_go_betweens()?;
        if shrinker.switches().len() == before {
            return Ok(shrinker.best);
        }
    }
}

impl<S: Subject> Shrinker<'_, S> {
    fn switches(&self) -> &[Switch] {
        &self.best.schedule.switches
    }

    /// Tries without all of them, then without each half, each quarter, and so on.
    fn drop_stretches(&mut self) -> Result<(), S::Error> {
        let mut length = self.switches().len().next_power_of_two();
        while length > 0 {
            // From the end, as taking a switch out changes what the later ones mean.
            let mut end = self.switches().len();
            while end > 0 {
                let start = end.saturating_sub(length);
                self.attempt([&self.switches()[..start], &self.switches()[end..]].concat())?;
                end = start.min(self.switches().len());
            }
            length /= 2;
        }
        Ok(())
    }

    /// Tries going from A to C in place of from A to B to C.
    fn cut_out_go_betweens(&mut self) -> Result<(), S::Error> {
        for second in (1..self.switches().len()).rev() {
            let mut switches = self.switches().to_vec();
            if second < switches.len() {
                switches[second - 1].to = switches.remove(second).to;
                self.attempt(switches)?;
            }
        }
        Ok(())
    }

    /// Keeps `switches` if the program fails in the same way under them.
    fn attempt(&mut self, switches: Vec<Switch>) -> Result<(), S::Error> {
        if self.spent >= MAX_STEPS_SPENT {
            return Ok(());
        }
        let schedule = Schedule {
            switches,
            ..self.best.schedule.clone()
        };
        let run = self.subject.run(&schedule.plan(), self.time_for_a_run)?;
        self.spent += STEPS_TO_START + run.log.len();
        if run.outcome == Outcome::Failed(self.best.failure) {
            // Some of them may no longer have come into play.
            self.best.schedule.switches = run.departures();
        }
        Ok(())
    }
}
