//! System V's message queues: `msgget`, `msgsnd`, `msgrcv` and `msgctl`.

use super::line::Order;
use super::mailbox::{Amount, Choice, Mailbox, Message};
use super::table::{DESCRIBE, Id, Key, Object, Permissions, REMOVE, SET};
use super::{Kind, NO_WAIT, Stamp, objects};
use crate::arch::{Rank, SpinLock};
use crate::linux::missing;
use crate::memory::UserPtr;
use crate::process::Task;
use abi::{Deadline, Error, Result};

const MAX_MESSAGE_BYTES: usize = 8192;
const FIRST_CAPACITY: usize = 16_384;

const MAY_TRUNCATE: i32 = 0o10_000;
const EXCEPT: i32 = 0o20_000;
const ONLY_COPY: i32 = 0o40_000;

abi::record! {
    /// `struct msqid_ds`.
    pub struct Description {
        pub permissions: Permissions,
        pub sent_at: u64,
        pub received_at: u64,
        pub changed_at: u64,
        pub bytes: u64,
        pub messages: u64,
        pub capacity: u64,
        pub last_sender: u32,
        pub last_receiver: u32,
        pub unused: [u64; 2],
    }
}

pub struct Queue {
    mailbox: Mailbox,
    sent: SpinLock<Stamp>,
    received: SpinLock<Stamp>,
}

impl Queue {
    fn new(id: Id) -> Result<Self> {
        let capacity = room_for(FIRST_CAPACITY);
        Ok(Self {
            mailbox: Mailbox::new(id.name(), Self::subject(id), Order::Arrival, capacity)?,
            sent: SpinLock::new(Rank::Primitive, Stamp::default()),
            received: SpinLock::new(Rank::Primitive, Stamp::default()),
        })
    }
}

impl Object for Queue {
    const KIND: Kind = Kind::Queue;

    fn remove(&self) {
        self.mailbox.remove();
    }
}

/// One number limits both, or there could be no end of empty messages.
fn room_for(bytes: usize) -> Amount {
    Amount {
        messages: bytes,
        bytes,
    }
}

fn patience(flags: i32) -> Option<Deadline> {
    (flags & NO_WAIT == 0).then_some(Deadline::Never)
}

/// In ring 3 a message is its type, and then its text.
fn text_of(message: UserPtr<i64>) -> UserPtr<u8> {
    UserPtr::new(message.skip(1).address())
}

pub fn get(task: &mut Task, key: Key, flags: i32) -> Result<u64> {
    let queues = &objects(task).queues;
    queues.get(task, (key, flags), |_| true, Queue::new)
}

pub fn send(task: &mut Task, id: Id, from: UserPtr<i64>, length: usize, flags: i32) -> Result {
    let tag = task.space().read(from)?;
    if tag < 1 || length > MAX_MESSAGE_BYTES {
        return Err(Error::Invalid);
    }
    let message = Message::copy_in(task, tag, text_of(from), length)?;
    let queue = objects(task).queues.find(task, id, true)?;
    queue.mailbox.send(task, message, patience(flags))?;
    let now = Stamp::now(task);
    *queue.sent.lock() = now;
    Ok(())
}

pub fn receive(
    task: &mut Task,
    id: Id,
    to: UserPtr<i64>,
    room: usize,
    wanted: u64,
    flags: i32,
) -> Result<usize> {
    if isize::try_from(room).is_err() {
        return Err(Error::Invalid);
    } else if flags & ONLY_COPY != 0 {
        return missing::option(task, "msgrcv", ONLY_COPY, Error::NoSuchCall);
    }
    let choice = match wanted as i64 {
        0 => Choice::Any,
        tag @ ..0 => Choice::LowestUpTo(tag.saturating_neg()),
        tag if flags & EXCEPT != 0 => Choice::Except(tag),
        tag => Choice::Only(tag),
    };
    let longest = match flags & MAY_TRUNCATE {
        0 => room,
        _ => usize::MAX,
    };
    let queue = objects(task).queues.find(task, id, true)?;
    let received = (queue.mailbox).receive(task, (choice, longest), patience(flags));
    let Message { tag, mut text } = match received {
        Err(Error::TryAgain) => Err(Error::NoMessage),
        outcome => outcome,
    }?;
    let now = Stamp::now(task);
    *queue.received.lock() = now;
    text.truncate(room);
    task.space().write(to, tag)?;
    task.space().write_bytes(text_of(to), &text)?;
    Ok(text.len())
}

pub fn control(task: &mut Task, id: Id, command: i32, at: UserPtr<Description>) -> Result {
    let queues = &objects(task).queues;
    match command {
        DESCRIBE => task.space().write(at, describe(task, id)?),
        SET => {
            let wanted = task.space().read(at)?;
            let queue = queues.find(task, id, true)?;
            queue.mailbox.resize(room_for(wanted.capacity as usize));
            queues.update(task, id, Some(wanted.permissions))
        }
        REMOVE => queues.remove(task, id),
        _ => missing::option(task, "msgctl", command, Error::Invalid),
    }
}

fn describe(task: &Task, id: Id) -> Result<Description> {
    let queues = &objects(task).queues;
    let (queue, header) = (queues.find(task, id, false)?, queues.header(id)?);
    let sent = *queue.sent.lock();
    let received = *queue.received.lock();
    let contents = queue.mailbox.contents();
    Ok(Description {
        permissions: header.permissions,
        sent_at: sent.seconds,
        received_at: received.seconds,
        changed_at: header.changed_at,
        bytes: contents.bytes as u64,
        messages: contents.messages as u64,
        capacity: queue.mailbox.capacity().bytes as u64,
        last_sender: sent.process,
        last_receiver: received.process,
        unused: [0; _],
    })
}
