//! The scheduler's bookkeeping, with no hardware in it.
//!
//! One [`Table`] says where every thread is: on a CPU, in the ready list or in a wait queue.
//! The kernel keeps it behind one lock and carries out what it decides. So every method here is
//! plain sequential code, and the host's tests drive the very code that ships.
//!
//! - `dispatch`: which thread runs on which CPU.
//! - `waiting`: wait queues, time-outs, cancellation, and noticing a process that is stuck.
//! - `inheritance`: owners, and the priority that waiters lend them.
//! - [`handshake`]: the order of steps that keeps a wake-up from being lost.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

mod check;
mod dispatch;
pub mod handshake;
mod inheritance;
mod list;
mod slots;
mod waiting;

pub use dispatch::Place;
pub use inheritance::Refusal;
pub use slots::{QueueId, ThreadId};
pub use waiting::{Cancel, Wait, Waker};

use abi::limits::{MAX_CPUS, MAX_PROCESSES};
use abi::options::Protocol;
use abi::{Cpu, CpuSet, Instant, Priority, Result};
use alloc::collections::BTreeSet;
use alloc::vec::Vec;
use list::{Links, List};
use slots::Slots;

/// What the user of a table keeps in it besides.
pub trait Payload: Sized {
    type Thread;
    type Queue;

    /// Told of each change just after it is made.
    fn observe(_table: &Table<Self>, _event: Event) {}
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    Started(ThreadId),
    Waits(ThreadId, Wait),
    Woken(ThreadId, Result),
    NewOwner(QueueId, Option<ThreadId>),
    NewPriority(ThreadId, Priority),
}

/// Threads that can wake each other: a process. At most [`MAX_PROCESSES`] exist at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Group(pub u8);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// Made, but not yet started.
    New,
    Ready,
    Running,
    Waiting(Wait),
}

/// How a thread wants to be scheduled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parameters {
    pub priority: Priority,
    pub affinity: CpuSet,
}

pub struct Thread<T> {
    pub data: T,
    group: Option<Group>,
    state: State,
    own: Parameters,
    /// Its own priority, or a higher one that it has inherited.
    priority: Priority,
    /// Where it runs or last ran.
    cpu: Cpu,
    /// Its place in the ready list or in a wait queue: it is never in both.
    links: Links,
    owns: Vec<QueueId>,
    /// How its last wait ended.
    outcome: Result,
    cancel: Option<Cancel>,
    refusal: Option<Refusal>,
}

impl<T> Thread<T> {
    pub fn state(&self) -> State {
        self.state
    }

    pub fn group(&self) -> Option<Group> {
        self.group
    }

    pub fn own(&self) -> Parameters {
        self.own
    }

    pub fn priority(&self) -> Priority {
        self.priority
    }

    pub fn cpu(&self) -> Cpu {
        self.cpu
    }

    pub fn owns(&self) -> &[QueueId] {
        &self.owns
    }

    pub fn is_killed(&self) -> bool {
        self.cancel == Some(Cancel::Kill)
    }

    pub fn refusal(&self) -> Option<Refusal> {
        self.refusal
    }

    pub fn wait(&self) -> Option<Wait> {
        match self.state {
            State::Waiting(wait) => Some(wait),
            _ => None,
        }
    }
}

pub struct Queue<Q> {
    pub data: Q,
    waiters: List,
    protocol: Protocol,
    owner: Option<ThreadId>,
    /// Its owner exited, and nobody has been told yet.
    abandoned: bool,
    acquisitions: u64,
    sleeps: u64,
}

impl<Q> Queue<Q> {
    pub fn protocol(&self) -> Protocol {
        self.protocol
    }

    pub fn owner(&self) -> Option<ThreadId> {
        self.owner
    }

    pub fn first(&self) -> Option<ThreadId> {
        self.waiters.first()
    }

    pub fn acquisitions(&self) -> u64 {
        self.acquisitions
    }

    pub fn sleeps(&self) -> u64 {
        self.sleeps
    }
}

pub struct Table<P: Payload> {
    threads: Slots<ThreadId, Thread<P::Thread>>,
    queues: Slots<QueueId, Queue<P::Queue>>,
    ready: List,
    timers: BTreeSet<(Instant, ThreadId)>,
    online: CpuSet,
    running: [Option<ThreadId>; MAX_CPUS],
    /// CPUs that have been told to choose again and have not yet done so.
    summoned: CpuSet,
    /// CPUs whose thread is no longer allowed there.
    misplaced: CpuSet,
    /// Something has changed that may call for another thread on some CPU.
    unsettled: bool,
    groups: [waiting::Census; MAX_PROCESSES],
    /// Its first waiter is woken whenever a group gets stuck.
    deadlock_watch: Option<QueueId>,
}

impl<P: Payload> Default for Table<P> {
    fn default() -> Self {
        Self::new()
    }
}

impl<P: Payload> Table<P> {
    pub const fn new() -> Self {
        Self {
            threads: Slots::new(),
            queues: Slots::new(),
            ready: List::EMPTY,
            timers: BTreeSet::new(),
            online: CpuSet::EMPTY,
            running: [None; MAX_CPUS],
            summoned: CpuSet::EMPTY,
            misplaced: CpuSet::EMPTY,
            unsettled: false,
            groups: [waiting::Census::EMPTY; MAX_PROCESSES],
            deadlock_watch: None,
        }
    }

    /// Makes room up front, so that the table never has to move.
    pub fn reserve(&mut self, threads: usize, queues: usize) {
        self.threads.reserve(threads);
        self.queues.reserve(queues);
        // The set keeps its first node for good. Taken later, that would look like a leak.
        let placeholder = (Instant::FAR, ThreadId(0));
        self.timers.insert(placeholder);
        self.timers.remove(&placeholder);
    }

    pub fn add_thread(
        &mut self,
        data: P::Thread,
        group: Option<Group>,
        own: Parameters,
    ) -> ThreadId {
        self.count(group, |census| census.live += 1);
        self.threads.insert(Thread {
            data,
            group,
            state: State::New,
            own,
            priority: own.priority,
            cpu: Cpu(0),
            links: Links::NONE,
            owns: Vec::new(),
            outcome: Ok(()),
            cancel: None,
            refusal: None,
        })
    }

    /// Removes a thread that is running or was never started. Its locks pass on.
    pub fn remove_thread(&mut self, id: ThreadId) -> P::Thread {
        self.abandon_all(id);
        let thread = self.threads.remove(id);
        match thread.state {
            State::Running => self.running[thread.cpu.index()] = None,
            State::New => {}
            state => panic!("a thread cannot exit while {state:?}"),
        }
        self.count(thread.group, |census| census.live -= 1);
        thread.data
    }

    pub fn add_queue(&mut self, data: P::Queue, protocol: Protocol) -> QueueId {
        self.queues.insert(Queue {
            data,
            waiters: List::EMPTY,
            protocol,
            owner: None,
            abandoned: false,
            acquisitions: 0,
            sleeps: 0,
        })
    }

    pub fn remove_queue(&mut self, id: QueueId) -> P::Queue {
        assert_eq!(
            self.queues[id].first(),
            None,
            "a queue outlives its waiters"
        );
        self.set_owner(id, None);
        self.queues.remove(id).data
    }

    pub fn thread(&self, id: ThreadId) -> &Thread<P::Thread> {
        &self.threads[id]
    }

    pub fn thread_data(&mut self, id: ThreadId) -> &mut P::Thread {
        &mut self.threads[id].data
    }

    pub fn queue(&self, id: QueueId) -> &Queue<P::Queue> {
        &self.queues[id]
    }

    /// For an id that may have outlived its queue.
    pub fn find_queue(&self, id: QueueId) -> Option<&Queue<P::Queue>> {
        self.queues.get(id)
    }

    pub fn queue_data(&mut self, id: QueueId) -> &mut P::Queue {
        &mut self.queues[id].data
    }

    pub fn threads(&self) -> impl Iterator<Item = (ThreadId, &Thread<P::Thread>)> {
        self.threads.iter()
    }

    pub fn queues(&self) -> impl Iterator<Item = (QueueId, &Queue<P::Queue>)> {
        self.queues.iter()
    }

    pub fn thread_count(&self) -> usize {
        self.threads.len()
    }

    pub fn queue_count(&self) -> usize {
        self.queues.len()
    }
}
