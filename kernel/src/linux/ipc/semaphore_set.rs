//! A set of semaphores, on which a list of operations happens all at once or not at all.
//!
//! So a philosopher can ask for both forks, and holds neither while it waits. The price is that a
//! large request can starve: one that cannot be met does not hold up those behind it.

use super::line::{Line, Order};
use super::table::{Id, Object};
use super::{Kind, NO_WAIT, Stamp};
use crate::arch::{Rank, SpinGuard, SpinLock};
use crate::memory::{Claimant, heap};
use crate::process::Task;
use abi::records::LockKind;
use abi::{Deadline, Error, Result};
use alloc::collections::BTreeMap;
use alloc::vec::Vec;

pub const MAX_VALUE: i32 = i16::MAX as i32;

abi::record! {
    /// `struct sembuf`.
    pub struct Operation {
        pub index: u16,
        /// What to add, without going below zero. 0 waits until the value is zero.
        pub change: i16,
        pub flags: i16,
    }
}

impl Operation {
    /// `SEM_UNDO`: the change is taken back when its process ends.
    pub fn is_undone(&self) -> bool {
        self.flags & 0x1000 != 0
    }
}

#[derive(Clone, Copy, Default)]
pub struct Semaphore {
    pub value: i32,
    pub last_process: u32,
}

pub struct SemaphoreSet {
    pub count: usize,
    state: SpinLock<State>,
}

struct State {
    values: Values,
    line: Line<Request>,
    is_removed: bool,
}

struct Values {
    semaphores: Vec<Semaphore>,
    /// By process and index: what to add to that semaphore when that process ends.
    debts: BTreeMap<(u32, u16), i32>,
    operated_at: u64,
}

struct Request {
    process: u32,
    operations: Vec<Operation>,
    /// The operation that had to wait when it was last tried, and its semaphore's value then.
    obstacle: Option<(Operation, i32)>,
}

impl SemaphoreSet {
    pub fn new(id: Id, count: usize) -> Result<Self> {
        let mut semaphores = heap::vec_with_room(count, Claimant::Program)?;
        semaphores.resize(count, Semaphore::default());
        let (kind, subject) = (LockKind::SemaphoreSet, Self::subject(id));
        let state = State {
            values: Values {
                semaphores,
                debts: BTreeMap::new(),
                operated_at: 0,
            },
            line: Line::new(kind, id.name(), subject, Order::Arrival)?,
            is_removed: false,
        };
        let state = SpinLock::new(Rank::Primitive, state);
        Ok(Self { count, state })
    }

    fn lock(&self) -> Result<SpinGuard<'_, State>> {
        let state = Some(self.state.lock()).filter(|state| !state.is_removed);
        state.ok_or(Error::Removed)
    }

    /// Sleeps until all of `operations` can be done, in their order. Each index must be in range.
    pub fn operate(&self, task: &Task, operations: Vec<Operation>, deadline: Deadline) -> Result {
        let now = Stamp::now(task);
        let mut request = Request {
            process: now.process,
            operations,
            obstacle: None,
        };
        let mut state = self.lock()?;
        match state.values.attempt(&mut request, now) {
            Some(outcome) => outcome.map(|()| state.serve_sleepers(now)),
            None => {
                let held = (&self.state, state);
                Line::wait(task, held, |state| &mut state.line, request, deadline).map(drop)
            }
        }
    }

    /// Sets the semaphores from `first` on, and forgives all debts to them.
    pub fn assign(&self, first: usize, values: &[u16], now: Stamp) -> Result {
        let mut state = self.lock()?;
        let range = first..first + values.len();
        let semaphores = &mut state.values.semaphores[range.clone()];
        for (semaphore, &value) in semaphores.iter_mut().zip(values) {
            (semaphore.value, semaphore.last_process) = (value.into(), now.process);
        }
        let debts = &mut state.values.debts;
        debts.retain(|&(_, index), _| !range.contains(&index.into()));
        state.serve_sleepers(now);
        Ok(())
    }

    /// Takes back what a process did with `SEM_UNDO`, as far as that is possible without waiting.
    pub fn undo(&self, now: Stamp) {
        let mut state = self.state.lock();
        let values = &mut state.values;
        let its_own = (now.process, 0)..=(now.process, u16::MAX);
        for ((_, index), debt) in values.debts.extract_if(its_own, |_, _| true) {
            let semaphore = &mut values.semaphores[usize::from(index)];
            semaphore.value = (semaphore.value + debt).clamp(0, MAX_VALUE);
            semaphore.last_process = now.process;
        }
        state.serve_sleepers(now);
    }

    pub fn look<R>(&self, at: impl FnOnce(&[Semaphore]) -> R) -> Result<R> {
        Ok(at(&self.lock()?.values.semaphores))
    }

    pub fn operated_at(&self) -> Result<u64> {
        Ok(self.lock()?.values.operated_at)
    }

    /// How many sleepers are held up by an operation that `counts`.
    pub fn sleepers(&self, counts: impl Fn(Operation) -> bool) -> Result<usize> {
        let state = self.lock()?;
        let obstacles = state.line.requests().filter_map(|request| request.obstacle);
        Ok(obstacles.filter(|&(it, _)| counts(it)).count())
    }
}

impl Object for SemaphoreSet {
    const KIND: Kind = Kind::SemaphoreSet;

    fn remove(&self) {
        let mut state = self.state.lock();
        state.is_removed = true;
        state.line.refuse_all(Error::Removed);
    }
}

impl State {
    /// Serving one sleeper may make way for an earlier one, so each search starts from the front.
    /// Those who only wait for zero come first, so that they see even a zero that does not last.
    fn serve_sleepers(&mut self, now: Stamp) {
        let mut serve_one = |must_only_look: bool| {
            self.line.serve_one(|request| {
                let is_passed_over = self.values.is_still_in_the_way(request)
                    || (must_only_look && request.operations.iter().any(|it| it.change != 0));
                (!is_passed_over).then(|| self.values.attempt(request, now))?
            })
        };
        while serve_one(true) || serve_one(false) {}
    }
}

impl Values {
    /// Does all of the operations or none. `None` means that the request must wait.
    fn attempt(&mut self, request: &mut Request, now: Stamp) -> Option<Result> {
        let (process, operations) = (request.process, &request.operations);
        for (done, &operation) in operations.iter().enumerate() {
            let Err(error) = self.check(process, operation) else {
                self.add(process, operation, operation.change.into());
                continue;
            };
            for &earlier in &operations[..done] {
                self.add(process, earlier, -i32::from(earlier.change));
            }
            request.obstacle = Some((operation, self.value(operation)));
            let waits = error == Error::TryAgain && i32::from(operation.flags) & NO_WAIT == 0;
            return (!waits).then_some(Err(error));
        }
        for operation in operations {
            self.semaphores[usize::from(operation.index)].last_process = process;
        }
        self.operated_at = now.seconds;
        Some(Ok(()))
    }

    fn check(&self, process: u32, operation: Operation) -> Result {
        let (value, change) = (self.value(operation), i32::from(operation.change));
        let debt = || self.debts.get(&(process, operation.index)).unwrap_or(&0) - change;
        if value + change < 0 || (change == 0 && value != 0) {
            Err(Error::TryAgain)
        } else if value + change > MAX_VALUE
            || (operation.is_undone() && i16::try_from(debt()).is_err())
        {
            Err(Error::OutOfRange)
        } else if operation.is_undone() {
            heap::check_room(Claimant::Program)
        } else {
            Ok(())
        }
    }

    fn add(&mut self, process: u32, operation: Operation, amount: i32) {
        self.semaphores[usize::from(operation.index)].value += amount;
        if operation.is_undone() {
            let debt = self.debts.entry((process, operation.index)).or_default();
            *debt -= amount;
            if *debt == 0 {
                self.debts.remove(&(process, operation.index));
            }
        }
    }

    fn value(&self, operation: Operation) -> i32 {
        self.semaphores[usize::from(operation.index)].value
    }

    /// Saves trying a long list again when the semaphore that stopped it has not changed.
    fn is_still_in_the_way(&self, request: &Request) -> bool {
        let obstacle = request.obstacle;
        obstacle.is_some_and(|(operation, value)| self.value(operation) == value)
    }
}
