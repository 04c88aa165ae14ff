//! POSIX's message queues: found by a name, and then used through a descriptor.

use super::line::Order;
use super::mailbox::{Amount, Choice, Mailbox, Message};
use super::{Kind, Subject, objects};
use crate::arch::{Rank, SpinLock};
use crate::arguments;
use crate::linux::clocks::{self, Clock};
use crate::linux::files::descriptors::{self, Descriptor};
use crate::linux::files::{Events, Node, Open, OpenFlags, Status, Watchers};
use crate::linux::signals::restartable;
use crate::memory::{UserPtr, heap};
use crate::process::Task;
use abi::limits::MAX_IPC_OBJECTS;
use abi::linux::Timespec;
use abi::records::Name;
use abi::{Deadline, Error, Result};
use alloc::collections::BTreeMap;
use alloc::format;
use alloc::sync::Arc;
use alloc::vec::Vec;

const MAX_NAME_BYTES: usize = 255;
const MAX_PRIORITY: i32 = 32_767;
const MAX_MESSAGES: u64 = 65_536;
const MAX_MESSAGE_BYTES: u64 = 16 << 20;
/// Of a full queue.
const MAX_BYTES: u64 = 819_200;

const NAMES: Subject = Subject::table(Kind::PosixQueue);

abi::record! {
    /// `struct mq_attr`.
    pub struct Attributes {
        pub flags: u64,
        pub most_messages: u64,
        pub longest: u64,
        pub messages: u64,
        pub unused: [u64; 4],
    }
}

pub struct Names(SpinLock<Directory>);

#[derive(Default)]
struct Directory {
    queues: BTreeMap<Vec<u8>, Arc<Queue>>,
    made: u32,
    /// Each queue has a clone, so this counts those that have lost their names too.
    census: Arc<()>,
}

struct Queue {
    /// A message's tag is its priority, negated.
    mailbox: Mailbox,
    longest: usize,
    subject: Subject,
    mode: u32,
    watchers: Watchers,
    _counted: Arc<()>,
}

impl Default for Names {
    fn default() -> Self {
        Self(SpinLock::new(Rank::Files, Directory::default()))
    }
}

impl Directory {
    fn add(&mut self, name: Vec<u8>, mode: u32, wanted: Option<Attributes>) -> Result<Arc<Queue>> {
        let (messages, longest) = wanted.map_or((10, 8192), |it| (it.most_messages, it.longest));
        if Arc::strong_count(&self.census) > MAX_IPC_OBJECTS {
            return Err(Error::NoSpace);
        } else if !(1..=MAX_MESSAGES).contains(&messages)
            || !(1..=MAX_MESSAGE_BYTES).contains(&longest)
        {
            return Err(Error::Invalid);
        } else if messages * longest > MAX_BYTES {
            return Err(Error::TooManyHandles);
        }
        self.made = self.made.checked_add(1).ok_or(Error::NoSpace)?;
        let subject = Subject::object(Kind::PosixQueue, self.made);
        let label = Name::new([b"/", &name[..]].concat());
        let capacity = Amount {
            messages: messages as usize,
            bytes: usize::MAX,
        };
        let queue = Arc::new(Queue {
            mailbox: Mailbox::new(label, subject, Order::Priority, capacity)?,
            longest: longest as usize,
            subject,
            mode: mode & 0o777,
            watchers: Watchers::default(),
            _counted: self.census.clone(),
        });
        self.queues.insert(name, queue.clone());
        Ok(queue)
    }
}

/// The C library has taken off the slash that it began with.
fn read_name(task: &Task, from: UserPtr<u8>) -> Result<Vec<u8>> {
    let name = arguments::c_string(task, from, MAX_NAME_BYTES + 1)?;
    match &name[..] {
        b"" => Err(Error::NotFound),
        b"." | b".." => Err(Error::Forbidden),
        _ if name.contains(&b'/') => Err(Error::Forbidden),
        _ if name.len() > MAX_NAME_BYTES => Err(Error::NameTooLong),
        _ => Ok(name),
    }
}

pub fn open(
    task: &mut Task,
    name: UserPtr<u8>,
    flags: OpenFlags,
    mode: i32,
    wanted: UserPtr<Attributes>,
) -> Result<u64> {
    let wanted = wanted.given().map(|at| task.space().read(at)).transpose()?;
    let name = read_name(task, name)?;
    heap::check_room(task.process.claimant)?;
    task.uses(NAMES.0, flags.contains(OpenFlags::CREATE));
    let mut directory = objects(task).names.0.lock();
    let queue = match directory.queues.get(&name) {
        Some(_) if flags.contains(OpenFlags::CREATE | OpenFlags::EXCLUSIVE) => Err(Error::Exists),
        Some(_) if flags.contains(OpenFlags::WRITE_ONLY | OpenFlags::READ_WRITE) => {
            Err(Error::Invalid)
        }
        Some(queue) => Ok(queue.clone()),
        None if !flags.contains(OpenFlags::CREATE) => Err(Error::NotFound),
        None => directory.add(name, mode as u32, wanted),
    }?;
    drop(directory);
    descriptors::add(task, &Open::new(queue, flags), OpenFlags::CLOSE_ON_EXEC)
}

pub fn unlink(task: &mut Task, name: UserPtr<u8>) -> Result {
    let name = read_name(task, name)?;
    NAMES.is_changed_by(task);
    let removed = objects(task).names.0.lock().queues.remove(&name);
    removed.map(drop).ok_or(Error::NotFound)
}

pub fn send(
    task: &mut Task,
    descriptor: Descriptor,
    from: UserPtr<u8>,
    length: usize,
    priority: i32,
    until: UserPtr<Timespec>,
) -> Result {
    let deadline = deadline(task, until)?;
    if !(0..=MAX_PRIORITY).contains(&priority) {
        return Err(Error::Invalid);
    }
    let open = descriptor.open(task)?;
    let queue = queue_of(&open)?;
    open.check_writable()?;
    if length > queue.longest {
        return Err(Error::MessageSize);
    }
    let message = Message::copy_in(task, (-priority).into(), from, length)?;
    queue.subject.is_changed_by(task);
    let patience = patience(&open, deadline);
    restartable(task, |task| queue.mailbox.send(task, message, patience))?;
    queue.watchers.stir();
    Ok(())
}

pub fn receive(
    task: &mut Task,
    descriptor: Descriptor,
    to: UserPtr<u8>,
    room: usize,
    priority: UserPtr<u32>,
    until: UserPtr<Timespec>,
) -> Result<usize> {
    let deadline = deadline(task, until)?;
    let open = descriptor.open(task)?;
    let queue = queue_of(&open)?;
    open.check_readable()?;
    if room < queue.longest {
        return Err(Error::MessageSize);
    }
    queue.subject.is_changed_by(task);
    let (wish, patience) = ((Choice::LowestUpTo(0), room), patience(&open, deadline));
    let message = restartable(task, |task| queue.mailbox.receive(task, wish, patience))?;
    queue.watchers.stir();
    task.space().write_if_given(priority, -message.tag as u32)?;
    task.space().write_bytes(to, &message.text)?;
    Ok(message.text.len())
}

/// Only `O_NONBLOCK` can be changed.
pub fn exchange_attributes(
    task: &mut Task,
    descriptor: Descriptor,
    new: UserPtr<Attributes>,
    old: UserPtr<Attributes>,
) -> Result {
    const CHANGEABLE: OpenFlags = OpenFlags::NON_BLOCKING;
    let new = new.given().map(|at| task.space().read(at)).transpose()?;
    if new.is_some_and(|new| new.flags & !u64::from(CHANGEABLE.bits()) != 0) {
        return Err(Error::Invalid);
    }
    let open = descriptor.open(task)?;
    let queue = queue_of(&open)?;
    task.uses(queue.subject.0, new.is_some());
    let attributes = Attributes {
        flags: (open.flags() & CHANGEABLE).bits().into(),
        most_messages: queue.mailbox.capacity().messages as u64,
        longest: queue.longest as u64,
        messages: queue.mailbox.contents().messages as u64,
        unused: [0; _],
    };
    if let Some(new) = new {
        open.set_flags(OpenFlags::from_bits_truncate(new.flags as u32));
    }
    task.space().write_if_given(old, attributes)
}

fn queue_of(open: &Open) -> Result<&Queue> {
    open.node_as().ok_or(Error::BadHandle)
}

fn deadline(task: &Task, until: UserPtr<Timespec>) -> Result<Deadline> {
    let deadline_at = |at| clocks::deadline_at(task, Clock::Calendar, at);
    until.given().map_or(Ok(Deadline::Never), deadline_at)
}

fn patience(open: &Open, deadline: Deadline) -> Option<Deadline> {
    (!open.flags().contains(OpenFlags::NON_BLOCKING)).then_some(deadline)
}

impl Node for Queue {
    fn status(&self) -> Status {
        Status {
            number: self.subject.0,
            links: 1,
            mode: Status::REGULAR | self.mode,
            ..Status::default()
        }
    }

    /// As on Linux, a line about the queue.
    fn read(&self, task: &Task, open: &Open, buffer: &mut [u8]) -> Result<usize> {
        self.subject.is_read_by(task);
        let bytes = self.mailbox.contents().bytes;
        let line = format!("QSIZE:{bytes:<10} NOTIFY:0     SIGNO:0     NOTIFY_PID:0     \n");
        Ok(open.read_from(line.as_bytes(), buffer))
    }

    fn write(&self, _: &Task, _: &Open, _: &[u8]) -> Result<usize> {
        Err(Error::Invalid)
    }

    fn watchers(&self) -> Option<&Watchers> {
        Some(&self.watchers)
    }

    fn readiness(&self, task: &Task) -> Events {
        self.subject.is_read_by(task);
        let messages = self.mailbox.contents().messages;
        let mut events = Events::empty();
        events.set(Events::READABLE, messages > 0);
        events.set(
            Events::WRITABLE,
            messages < self.mailbox.capacity().messages,
        );
        events
    }
}
