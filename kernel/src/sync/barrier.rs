//! The barrier: nobody goes on until everybody has arrived. It can be used again at once.

use super::Primitive;
use crate::arch::{Rank, SpinLock};
use crate::sched::WaitQueue;
use abi::records::LockKind;
use abi::{Deadline, Error, Result};
use alloc::{vec, vec::Vec};

pub struct Barrier {
    parties: u32,
    state: SpinLock<State>,
    waiters: WaitQueue,
}

#[derive(Default)]
struct State {
    arrived: u32,
    round: u64,
}

impl Barrier {
    pub fn new(parties: u32) -> Result<Self> {
        if parties == 0 {
            return Err(Error::Invalid);
        }
        let waiters = WaitQueue::new(LockKind::Barrier)?;
        Ok(Self {
            parties,
            state: SpinLock::new(Rank::Primitive, State::default()),
            waiters,
        })
    }

    /// May sleep. Returns `true` to the last to arrive. One that times out no longer counts.
    pub fn wait(&self, deadline: Deadline) -> Result<bool> {
        let mut state = self.state.lock();
        state.arrived += 1;
        if state.arrived == self.parties {
            *state = State {
                arrived: 0,
                round: state.round + 1,
            };
            self.waiters.wake_all();
            return Ok(true);
        }
        let round = state.round;
        if let Err(error) = self.waiters.sleep(state, deadline) {
            // If the round has ended meanwhile, the others counted us in, and so we passed too.
            let mut state = self.state.lock();
            if state.round == round {
                state.arrived -= 1;
                return Err(error);
            }
        }
        Ok(false)
    }
}

impl Primitive for Barrier {
    fn queues(&self) -> Vec<&WaitQueue> {
        vec![&self.waiters]
    }
}
