//! What Linux calls processes: a program, and all that it forks.
//!
//! To the rest of the kernel the whole *family* is one [`Process`]. So its threads have one run of
//! ids, wait in the same queues, are found deadlocked together and end together on Ctrl-C, and
//! nothing in it can name a process of the system's. Each of Linux's processes is a
//! [`ThreadGroup`]: some of those threads, with memory, descriptors and signals of their own.

pub mod alarm;
pub mod birth;
pub mod exec;
pub mod ids;
pub mod wait;

use super::files;
use super::program_break::ProgramBreak;
use super::signals::{self, Cause, Signal};
use crate::arch::{Rank, SpinLock};
use crate::memory::AddressSpace;
use crate::process::{Member, Process, Task, exit_record};
use crate::sched::{self, WaitQueue};
use abi::control::SHARED_SPACE;
use abi::records::{ExitCause, ExitRecord, KinRecord};
use abi::{Result, Tid};
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::sync::Arc;
use alloc::vec::Vec;

/// What `getppid` says in the first process, and in one whose parent has ended.
const NOBODY: Tid = Tid(0);

/// A program in memory. `fork` copies it, `vfork` lends it and `execve` replaces it.
pub struct Image {
    pub space: Arc<AddressSpace>,
    pub program_break: ProgramBreak,
}

pub struct ThreadGroup {
    /// That of its first thread.
    pub id: Tid,
    first_parent: Tid,
    pub(super) files: files::PerGroup,
    pub(super) signals: signals::Shared,
    alarm: alarm::Alarm,
    state: SpinLock<State>,
}

struct State {
    threads: BTreeMap<Tid, Arc<Member>>,
    /// Those that left as the whole family ended, for the report.
    last_threads: Vec<Tid>,
    image: Option<Arc<Image>>,
    ending: Option<ExitRecord>,
}

pub struct Family(SpinLock<Table>);

struct Table {
    /// Each process, until it has been waited for.
    kin: BTreeMap<Tid, Kin>,
    running: usize,
    /// How the first process ended. That is how the family does.
    first_exit: Option<ExitRecord>,
}

struct Kin {
    /// `None` once it has ended.
    group: Option<Arc<ThreadGroup>>,
    exit: ExitRecord,
    parent: Tid,
    /// The process group, for `kill` and `waitpid`.
    crew: Tid,
    children: BTreeSet<Tid>,
    /// Those of them that have ended.
    zombies: BTreeSet<Tid>,
    /// Where it waits for them. Made at its first `fork`.
    nursery: Option<Arc<WaitQueue>>,
    /// Its parent waits in `vfork` to have its memory back.
    has_borrowed: bool,
}

impl Kin {
    fn new(group: Arc<ThreadGroup>, parent: Tid, crew: Tid) -> Self {
        Self {
            group: Some(group),
            exit: ExitRecord::default(),
            parent,
            crew,
            children: BTreeSet::new(),
            zombies: BTreeSet::new(),
            nursery: None,
            has_borrowed: false,
        }
    }
}

/// What an address space is known by in logs and reports.
pub fn space_number(Tid(id): Tid) -> u16 {
    ((id - 1) % u32::from(SHARED_SPACE)) as u16
}

impl Family {
    pub fn new(first: Arc<ThreadGroup>) -> Self {
        let table = Table {
            kin: [(Tid::MAIN, Kin::new(first, NOBODY, Tid::MAIN))].into(),
            running: 1,
            first_exit: None,
        };
        Self(SpinLock::new(Rank::Processes, table))
    }

    fn running(&self) -> Vec<Arc<ThreadGroup>> {
        let table = self.0.lock();
        table
            .kin
            .values()
            .filter_map(|kin| kin.group.clone())
            .collect()
    }
}

impl Process {
    /// The memory that a report means by an address with this space in its top bits.
    pub fn spaces_numbered(&self, number: u16) -> Vec<Arc<AddressSpace>> {
        let mut groups = self.linux.family.running();
        groups.retain(|group| [space_number(group.id), SHARED_SPACE].contains(&number));
        let images = groups.iter().filter_map(|group| group.image());
        let first = (number == 0).then(|| self.space.clone());
        images
            .map(|image| image.space.clone())
            .chain(first)
            .collect()
    }

    /// Which process each thread is in, and which could end each wait at a pipe or a file's lock.
    pub fn kin_records(&self) -> Result<Vec<KinRecord>> {
        /// Each is asked of every process.
        const MOST_QUEUES: usize = 32;
        let threads = self.threads()?;
        let awaited: BTreeSet<_> = threads.iter().map(|thread| thread.waits_for).collect();
        let table = sched::lock();
        let queues = table
            .queues()
            .filter(|(_, queue)| awaited.contains(&queue.data.number));
        let queues: Vec<_> = queues
            .map(|(id, it)| (id, it.data.number))
            .take(MOST_QUEUES)
            .collect();
        drop(table);
        let mut records = Vec::new();
        for group in self.linux.family.running() {
            let record = |thread, could_wake| KinRecord {
                process: group.id,
                thread,
                could_wake,
            };
            let state = group.state.lock();
            records.extend(
                (state.threads.keys().chain(&state.last_threads)).map(|&tid| record(tid, 0)),
            );
            drop(state);
            let held = queues.iter().filter(|&&(id, _)| group.files.could_wake(id));
            records.extend(held.map(|&(_, number)| record(NOBODY, number)));
        }
        Ok(records)
    }
}

impl ThreadGroup {
    pub fn new(
        (id, first_parent): (Tid, Tid),
        image: Arc<Image>,
        files: files::PerGroup,
        signals: signals::Shared,
    ) -> Arc<Self> {
        let state = State {
            threads: BTreeMap::new(),
            last_threads: Vec::new(),
            image: Some(image),
            ending: None,
        };
        Arc::new(Self {
            id,
            first_parent,
            files,
            signals,
            alarm: alarm::Alarm::default(),
            state: SpinLock::new(Rank::Process, state),
        })
    }

    pub(super) fn image(&self) -> Option<Arc<Image>> {
        self.state.lock().image.clone()
    }

    /// Lets `look` at its threads, none of which can come or go meanwhile.
    pub(super) fn with_threads<R>(&self, look: impl FnOnce(&BTreeMap<Tid, Arc<Member>>) -> R) -> R {
        look(&self.state.lock().threads)
    }

    pub(super) fn admit(&self, member: &Arc<Member>) {
        let mut state = self.state.lock();
        state.threads.insert(member.tid, member.clone());
        if state.ending.is_some() {
            member.kill();
        }
    }

    /// Ends this process, and the family with it if it is the last. Only the first call counts.
    pub fn end(&self, family: &Process, exit: ExitRecord) {
        let table = family.linux.family.0.lock();
        let (is_last, first_exit) = (table.running == 1, table.first_exit);
        drop(table);
        // Nobody may ask how a child ended, and `explore` must not miss a failed assertion there.
        let is_crash = exit.cause() == ExitCause::Fault
            || exit.cause() == ExitCause::Signal
                && exit.status == 128 + u32::from(abi::linux::signal::ABRT);
        if is_crash && family.control.is_some() {
            return family.end(exit);
        }
        let mut state = self.state.lock();
        let is_news = state.ending.is_none();
        let exit = *state.ending.get_or_insert(exit);
        let has_several = state.threads.len() > 1;
        if is_last {
            drop(state);
            return family.end(first_exit.unwrap_or(exit));
        }
        state.threads.values().for_each(|member| member.kill());
        drop(state);
        if let Some(control) = family.control.as_ref().filter(|_| is_news && has_several) {
            control.note_disturbance();
        }
    }
}

impl Task {
    pub fn group(&self) -> &ThreadGroup {
        &self.member.linux.group
    }

    /// The calling thread has passed on its locks. If it is its process's last, that has ended.
    pub(super) fn leave_group(&self) {
        let (group, status) = (self.group(), self.exit_status.unwrap_or(0));
        let mut state = group.state.lock();
        state.threads.remove(&self.member.tid);
        if self.process.is_ending() {
            return state.last_threads.push(self.member.tid);
        } else if state.threads.values().any(|member| !member.linux.is_alarm)
            || state.image.is_none()
        {
            return;
        }
        let exit = *state
            .ending
            .get_or_insert(exit_record(ExitCause::Exited, status, NOBODY));
        state.threads.values().for_each(|alarm| alarm.kill());
        let image = state.image.take();
        drop(state);
        // Its parent may look at once at how many have a segment attached.
        if let Some(image) = image.and_then(Arc::into_inner) {
            image.space.unmap_all_shared();
        }
        group.files.close_all(self);
        self.process.linux.ipc.group_has_ended(self);
        self.uses(wait::key_of(group.id), true);
        if let (true, Some(control)) = (self.tell_parent(exit), &self.process.control) {
            control.note_disturbance();
        }
    }

    /// Returns whether the parent has a handler for that, or will look for the signal.
    fn tell_parent(&self, exit: ExitRecord) -> bool {
        let id = self.group().id;
        let table = &mut *self.process.linux.family.0.lock();
        table.running -= 1;
        table.first_exit = table.first_exit.or((id == Tid::MAIN).then_some(exit));
        let mut me = table.kin.remove(&id).expect("it was running");
        (me.group, me.exit, me.has_borrowed) = (None, exit, false);
        for child in core::mem::take(&mut me.children) {
            match me.zombies.remove(&child) {
                true => drop(table.kin.remove(&child)),
                false => table.kin.get_mut(&child).expect("not waited for").parent = NOBODY,
            }
        }
        if table.running == 0 {
            self.process.end(table.first_exit.unwrap_or(exit));
        }
        let Some(parent) = table.kin.get_mut(&me.parent) else {
            return false;
        };
        let group = parent.group.clone().expect("or we would be an orphan");
        parent.nursery.as_ref().map(|nursery| nursery.wake_all());
        if group.signals.leaves_no_zombies() {
            parent.children.remove(&id);
        } else {
            parent.zombies.insert(id);
            table.kin.insert(id, me);
        }
        // Under the table's lock, so that whoever has waited for us has the signal too.
        group.post(Signal::CHILD, Cause::Child { id, exit }, None) == Ok(true)
    }
}
