//! The bounded channel: producer-consumer, packaged. Messages arrive once, in the order sent.

use super::Primitive;
use crate::arch::{Rank, SpinLock};
use crate::memory::{Claimant, heap};
use crate::sched::WaitQueue;
use abi::limits::MAX_CHANNEL_CAPACITY;
use abi::records::LockKind;
use abi::{Deadline, Error, Result};
use alloc::collections::VecDeque;
use alloc::{vec, vec::Vec};

pub struct Channel {
    capacity: usize,
    state: SpinLock<State>,
    senders: WaitQueue,
    receivers: WaitQueue,
}

struct State {
    messages: VecDeque<u64>,
    closed: bool,
}

impl Channel {
    pub fn new(capacity: usize) -> Result<Self> {
        if !(1..=MAX_CHANNEL_CAPACITY).contains(&capacity) {
            return Err(Error::Invalid);
        }
        let messages = heap::vec_with_room(capacity, Claimant::Program)?.into();
        Ok(Self {
            capacity,
            state: SpinLock::new(
                Rank::Primitive,
                State {
                    messages,
                    closed: false,
                },
            ),
            receivers: WaitQueue::new(LockKind::ChannelReceive)?,
            senders: WaitQueue::new(LockKind::ChannelSend)?,
        })
    }

    /// Sleeps while the channel is full. Fails with `Closed` once it is closed.
    pub fn send(&self, message: u64, deadline: Deadline) -> Result {
        // A loop, because a newcomer may take the slot that we were woken for.
        loop {
            let mut state = self.state.lock();
            if state.closed {
                return Err(Error::Closed);
            }
            if state.messages.len() < self.capacity {
                state.messages.push_back(message);
                self.receivers.wake_one();
                return Ok(());
            }
            self.senders.sleep(state, deadline)?;
        }
    }

    /// Sleeps while the channel is empty. Fails with `Closed` once it is closed and empty.
    pub fn receive(&self, deadline: Deadline) -> Result<u64> {
        loop {
            let mut state = self.state.lock();
            if let Some(message) = state.messages.pop_front() {
                self.senders.wake_one();
                return Ok(message);
            }
            if state.closed {
                return Err(Error::Closed);
            }
            self.receivers.sleep(state, deadline)?;
        }
    }

    /// Nothing more can be sent. What has been sent can still be received. Never sleeps.
    pub fn close(&self) {
        let mut state = self.state.lock();
        state.closed = true;
        self.senders.wake_all();
        self.receivers.wake_all();
    }
}

impl Primitive for Channel {
    fn queues(&self) -> Vec<&WaitQueue> {
        vec![&self.receivers, &self.senders]
    }
}
