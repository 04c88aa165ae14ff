//! A bounded buffer of messages, from which a receiver may choose. Both kinds of queue are one.

use super::Subject;
use super::line::{Line, Order};
use crate::arch::{Rank, SpinGuard, SpinLock};
use crate::memory::{UserPtr, heap};
use crate::process::Task;
use abi::records::{LockKind, Name};
use abi::{Deadline, Error, Result};
use alloc::collections::BTreeMap;
use alloc::vec::Vec;

#[derive(Default)]
pub struct Message {
    pub tag: i64,
    pub text: Vec<u8>,
}

impl Message {
    pub fn copy_in(task: &Task, tag: i64, from: UserPtr<u8>, length: usize) -> Result<Self> {
        let mut text = heap::vec_with_room(length, task.process.claimant)?;
        text.resize(length, 0);
        task.space().read_bytes(from, &mut text)?;
        Ok(Self { tag, text })
    }
}

/// Which tags a receiver takes. Of several messages that are equally good, it gets the oldest.
#[derive(Clone, Copy)]
pub enum Choice {
    Any,
    Only(i64),
    Except(i64),
    LowestUpTo(i64),
}

/// How much a mailbox holds, or can hold.
#[derive(Clone, Copy, Default)]
pub struct Amount {
    pub messages: usize,
    pub bytes: usize,
}

pub struct Mailbox(SpinLock<State>);

struct State {
    store: Store,
    senders: Line<Message>,
    receivers: Line<Receipt>,
    is_removed: bool,
}

/// What a receiver asks for, with a place for what it gets.
struct Receipt {
    choice: Choice,
    longest: usize,
    message: Message,
}

/// The messages, in two orders, so that a choice among many is quick.
#[derive(Default)]
struct Store {
    texts: BTreeMap<(i64, Arrival), Vec<u8>>,
    tags: BTreeMap<Arrival, i64>,
    arrivals: Arrival,
    bytes: usize,
    capacity: Amount,
}

type Arrival = u64;

impl Mailbox {
    pub fn new(name: Name, subject: Subject, order: Order, capacity: Amount) -> Result<Self> {
        let state = State {
            store: Store {
                capacity,
                ..Store::default()
            },
            senders: Line::new(LockKind::MessageSend, name, subject, order)?,
            receivers: Line::new(LockKind::MessageReceive, name, subject, order)?,
            is_removed: false,
        };
        Ok(Self(SpinLock::new(Rank::Primitive, state)))
    }

    fn lock(&self) -> Result<SpinGuard<'_, State>> {
        let state = Some(self.0.lock()).filter(|state| !state.is_removed);
        state.ok_or(Error::Removed)
    }

    /// Sleeps until there is room. With no `patience`, it fails with `TryAgain` instead.
    pub fn send(&self, task: &Task, mut message: Message, patience: Option<Deadline>) -> Result {
        let mut state = self.lock()?;
        if let Some(outcome) = state.store.put(&mut message) {
            state.serve_sleepers();
            return outcome;
        }
        let (held, deadline) = ((&self.0, state), patience.ok_or(Error::TryAgain)?);
        Line::wait(task, held, |state| &mut state.senders, message, deadline).map(drop)
    }

    /// Sleeps until there is a message of its `choice`, or fails as [`Self::send`] does. One of
    /// over `longest` bytes stays where it is, and the call fails with `ArgumentsTooLong`.
    pub fn receive(
        &self,
        task: &Task,
        (choice, longest): (Choice, usize),
        patience: Option<Deadline>,
    ) -> Result<Message> {
        let mut receipt = Receipt {
            choice,
            longest,
            message: Message::default(),
        };
        let mut state = self.lock()?;
        if let Some(outcome) = state.store.take(&mut receipt) {
            state.serve_sleepers();
            return outcome.map(|()| receipt.message);
        }
        let (held, deadline) = ((&self.0, state), patience.ok_or(Error::TryAgain)?);
        let served = Line::wait(task, held, |state| &mut state.receivers, receipt, deadline);
        served.map(|receipt| receipt.message)
    }

    pub fn contents(&self) -> Amount {
        let store = &self.0.lock().store;
        Amount {
            messages: store.tags.len(),
            bytes: store.bytes,
        }
    }

    pub fn capacity(&self) -> Amount {
        self.0.lock().store.capacity
    }

    pub fn resize(&self, capacity: Amount) {
        let mut state = self.0.lock();
        state.store.capacity = capacity;
        state.serve_sleepers();
    }

    /// Every wait ends with `Removed`, and so does every later call.
    pub fn remove(&self) {
        let mut state = self.0.lock();
        state.is_removed = true;
        state.senders.refuse_all(Error::Removed);
        state.receivers.refuse_all(Error::Removed);
    }
}

impl State {
    /// A message that is taken may make room for one that another receiver is waiting for.
    fn serve_sleepers(&mut self) {
        while self.receivers.serve_one(|receipt| self.store.take(receipt))
            || self.senders.serve_one(|message| self.store.put(message))
        {}
    }
}

impl Store {
    /// `None` if there is no room.
    fn put(&mut self, message: &mut Message) -> Option<Result> {
        let bytes = self.bytes + message.text.len();
        if bytes > self.capacity.bytes || self.tags.len() >= self.capacity.messages {
            return None;
        }
        let Message { tag, text } = core::mem::take(message);
        (self.bytes, self.arrivals) = (bytes, self.arrivals + 1);
        self.texts.insert((tag, self.arrivals), text);
        self.tags.insert(self.arrivals, tag);
        Some(Ok(()))
    }

    /// `None` if there is no such message.
    fn take(&mut self, receipt: &mut Receipt) -> Option<Result> {
        let key @ (tag, arrival) = self.choose(receipt.choice)?;
        if self.texts[&key].len() > receipt.longest {
            return Some(Err(Error::ArgumentsTooLong));
        }
        let text = self.texts.remove(&key).expect("just chosen");
        self.tags.remove(&arrival);
        self.bytes -= text.len();
        receipt.message = Message { tag, text };
        Some(Ok(()))
    }

    fn choose(&self, choice: Choice) -> Option<(i64, Arrival)> {
        let mut by_age = self.tags.iter().map(|(&arrival, &tag)| (tag, arrival));
        let lowest_in = |low, high| {
            let mut range = self.texts.range((low, 0)..=(high, Arrival::MAX));
            range.next().map(|(&key, _)| key)
        };
        let (lowest, highest) = (self.texts.keys().next()?, self.texts.keys().next_back()?);
        match choice {
            Choice::Any => by_age.next(),
            Choice::Only(tag) => lowest_in(tag, tag),
            Choice::Except(tag) if (lowest.0, highest.0) == (tag, tag) => None,
            Choice::Except(unwanted) => by_age.find(|&(tag, _)| tag != unwanted),
            Choice::LowestUpTo(tag) => lowest_in(i64::MIN, tag),
        }
    }
}
