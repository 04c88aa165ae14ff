//! Counted resources, with a choice of what to do about deadlock.
//!
//! The algorithms are in the `graph` crate, as functions of a table of who holds and wants what.
//! This file keeps that table, asks them, and puts threads to sleep or wakes them accordingly.
//!
//! A request is granted whole or not at all. One that must wait does not hold up later ones that
//! need not: under avoidance that could itself be a deadlock. So a large request can starve.

use super::Primitive;
use crate::arch::{Rank, SpinLock};
use crate::sched::{self, ThreadId, WaitQueue, current};
use abi::records::LockKind;
use abi::resources::{Amounts, ClientRecord, MAX_CLIENTS, MAX_KINDS, Strategy};
use abi::{Deadline, Error, Result, Tid};
use alloc::{vec, vec::Vec};
use graph::{Answer, Cost, Process, State, add, fits, subtract};

const NOTHING: Amounts = [0; MAX_KINDS];

pub struct Resources {
    ledger: SpinLock<Ledger>,
    waiters: WaitQueue,
}

struct Ledger {
    strategy: Strategy,
    totals: Amounts,
    clients: Vec<Client>,
}

struct Client {
    thread: ThreadId,
    tid: Tid,
    holds: Amounts,
    claim: Amounts,
    request: Request,
    /// What would be lost with it. Its work is counted in requests granted since it held nothing.
    cost: Cost,
    is_aborted: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Request {
    None,
    Waiting(Amounts, Deadline),
    /// The thread has yet to run and collect this.
    Answered(Result),
}

impl Resources {
    pub fn new(strategy: Strategy, totals: Amounts) -> Result<Self> {
        if strategy == Strategy::ClaimEdges && !fits(&totals, &[1; MAX_KINDS]) {
            return Err(Error::Invalid);
        }
        let ledger = Ledger {
            strategy,
            totals,
            clients: Vec::new(),
        };
        Ok(Self {
            ledger: SpinLock::new(Rank::Primitive, ledger),
            waiters: WaitQueue::new(LockKind::Resources)?,
        })
    }

    /// Declares the most that the caller will hold at once. For avoidance only. Never sleeps.
    pub fn claim(&self, claim: Amounts) -> Result {
        let mut ledger = self.ledger.lock();
        if !ledger.strategy.avoids() || !fits(&claim, &ledger.totals) {
            return Err(Error::Invalid);
        }
        let me = ledger.enrol()?;
        // One who holds nothing can always go last, so its claim cannot make the state unsafe.
        if ledger.clients[me].holds != NOTHING {
            return Err(Error::Busy);
        }
        ledger.clients[me].claim = claim;
        Ok(())
    }

    /// Takes `amounts`, sleeping until that is possible and allowed. Fails with `Overflow` if
    /// the caller would hold more than it claimed, or than there is.
    ///
    /// A victim of recovery has lost all that it held. It gets `Deadlock` if it may start over,
    /// and `Cancelled`, now and from now on, if it is aborted.
    pub fn request(&self, amounts: Amounts, deadline: Deadline) -> Result {
        let mut ledger = self.ledger.lock();
        let me = ledger.enrol()?;
        let client = &mut ledger.clients[me];
        if client.is_aborted {
            return Err(Error::Cancelled);
        } else if !fits(&amounts, &client.need()) {
            return Err(Error::Overflow);
        } else if ledger.may_grant(me, amounts) {
            ledger.clients[me].grant(amounts);
            return Ok(());
        }

        ledger.clients[me].request = Request::Waiting(amounts, deadline);
        ledger.clients[me].cost.priority = sched::lock().thread(current()).priority().0;
        // Only a thread that begins to wait can complete a deadlock.
        if ledger.recover() {
            self.serve_waiters(&mut ledger);
        }
        let mut slept = Ok(());
        if ledger.clients[me].is_waiting() {
            slept = self.waiters.sleep(ledger, deadline);
            ledger = self.ledger.lock();
        }
        // The ledger decides: an answer counts even if it came just after the deadline.
        let me = ledger
            .position(current())
            .expect("a client with a request stays enrolled");
        match core::mem::replace(&mut ledger.clients[me].request, Request::None) {
            Request::Answered(answer) => answer,
            _ => slept,
        }
    }

    /// Never sleeps. Fails with `NotOwner` unless the caller holds that much.
    pub fn release(&self, amounts: Amounts) -> Result {
        let mut ledger = self.ledger.lock();
        let me = ledger.position(current());
        let me = me.filter(|&me| fits(&amounts, &ledger.clients[me].holds));
        ledger.clients[me.ok_or(Error::NotOwner)?].give_back(amounts);
        self.serve_waiters(&mut ledger);
        Ok(())
    }

    /// The table, and what detection makes of it. Never sleeps.
    pub fn describe(&self) -> Vec<ClientRecord> {
        let ledger = self.ledger.lock();
        let deadlocked = ledger.deadlocked();
        let record = |(position, client): (usize, &Client)| ClientRecord {
            tid: client.tid,
            holds: client.holds,
            claim: client.claim,
            request: match client.request {
                Request::Waiting(amounts, _) => amounts,
                _ => NOTHING,
            },
            rollbacks: client.cost.rollbacks,
            is_deadlocked: deadlocked.contains(&position).into(),
        };
        ledger.clients.iter().enumerate().map(record).collect()
    }

    /// Grants what it can, in the queue's order, and wakes all who have an answer. One pass is
    /// enough, as no grant makes another one possible.
    fn serve_waiters(&self, ledger: &mut Ledger) {
        let queue = self.waiters.id();
        let in_line: Vec<ThreadId> = sched::lock().waiters(queue).collect();
        for thread in in_line.into_iter().chain([current()]) {
            let Some(waiter) = ledger.position(thread) else {
                continue;
            };
            if let Request::Waiting(amounts, _) = ledger.clients[waiter].request
                && ledger.may_grant(waiter, amounts)
            {
                ledger.clients[waiter].grant(amounts);
                ledger.clients[waiter].request = Request::Answered(Ok(()));
            }
            let mut table = sched::lock();
            let is_asleep = table.waiters(queue).any(|sleeper| sleeper == thread);
            if is_asleep && !ledger.clients[waiter].is_waiting() {
                table.wake(thread, Ok(()));
            }
        }
    }
}

impl Ledger {
    /// Avoidance.
    fn may_grant(&self, client: usize, amounts: Amounts) -> bool {
        let worst_case = || self.state(Client::need);
        match self.strategy {
            _ if !fits(&amounts, &self.available()) => false,
            Strategy::Banker => worst_case().banker(client, &amounts) == Answer::Safe,
            Strategy::ClaimEdges => worst_case().claim_edges(client, &amounts) == Answer::Safe,
            _ => true,
        }
    }

    /// Detection. A wait with a deadline will end by itself, so it is part of no deadlock.
    fn deadlocked(&self) -> Vec<usize> {
        let wants = |client: &Client| match client.request {
            Request::Waiting(amounts, Deadline::Never) => amounts,
            _ => NOTHING,
        };
        self.state(wants).deadlocked()
    }

    /// Recovery. Returns whether there was a victim.
    fn recover(&mut self) -> bool {
        let mut has_struck = false;
        loop {
            let victims = match self.strategy {
                Strategy::AbortAll => self.deadlocked(),
                Strategy::AbortOne | Strategy::Preempt => {
                    let cost = |client: usize| self.clients[client].cost;
                    Vec::from_iter(graph::cheapest_victim(&self.deadlocked(), cost))
                }
                _ => Vec::new(),
            };
            if victims.is_empty() {
                return has_struck;
            }
            for victim in victims {
                match self.strategy {
                    Strategy::Preempt => self.clients[victim].roll_back(),
                    _ => self.clients[victim].abort(),
                }
            }
            has_struck = true;
        }
    }

    fn state(&self, wants: impl Fn(&Client) -> Amounts) -> State {
        let row = |client: &Client| Process {
            holds: client.holds.into(),
            wants: wants(client).into(),
        };
        State {
            available: self.available().into(),
            processes: self.clients.iter().map(row).collect(),
        }
    }

    fn available(&self) -> Amounts {
        let mut available = self.totals;
        self.clients
            .iter()
            .for_each(|client| subtract(&mut available, &client.holds));
        available
    }

    fn position(&self, thread: ThreadId) -> Option<usize> {
        self.clients
            .iter()
            .position(|client| client.thread == thread)
    }

    /// The caller's row, which is made if it has none.
    fn enrol(&mut self) -> Result<usize> {
        if let Some(known) = self.position(current()) {
            return Ok(known);
        }
        // Without avoidance, anybody may ask for everything.
        let claim = if self.strategy.avoids() {
            NOTHING
        } else {
            self.totals
        };
        self.clients
            .retain(|client| client.claim != claim || client.is_worth_remembering());
        if self.clients.len() == MAX_CLIENTS {
            return Err(Error::TryAgain);
        }
        let tid = sched::lock().thread(current()).data.identity.tid;
        self.clients.push(Client {
            thread: current(),
            tid,
            holds: NOTHING,
            claim,
            request: Request::None,
            cost: Cost::default(),
            is_aborted: false,
        });
        Ok(self.clients.len() - 1)
    }
}

impl Client {
    fn need(&self) -> Amounts {
        let mut need = self.claim;
        subtract(&mut need, &self.holds);
        need
    }

    fn is_waiting(&self) -> bool {
        matches!(self.request, Request::Waiting(..))
    }

    fn is_worth_remembering(&self) -> bool {
        let has_a_past = self.is_aborted || self.cost.rollbacks > 0;
        has_a_past || self.holds != NOTHING || self.request != Request::None
    }

    fn grant(&mut self, amounts: Amounts) {
        add(&mut self.holds, &amounts);
        self.cost.held += instances(amounts);
        self.cost.work_done += 1;
    }

    fn give_back(&mut self, amounts: Amounts) {
        subtract(&mut self.holds, &amounts);
        self.cost.held -= instances(amounts);
        if self.holds == NOTHING {
            self.cost.work_done = 0;
        }
    }

    fn roll_back(&mut self) {
        self.give_back(self.holds);
        self.cost.rollbacks = self.cost.rollbacks.saturating_add(1);
        self.request = Request::Answered(Err(Error::Deadlock));
    }

    fn abort(&mut self) {
        self.give_back(self.holds);
        self.is_aborted = true;
        self.request = Request::Answered(Err(Error::Cancelled));
    }
}

fn instances(amounts: Amounts) -> u64 {
    amounts.into_iter().map(u64::from).sum()
}

impl Primitive for Resources {
    fn queues(&self) -> Vec<&WaitQueue> {
        vec![&self.waiters]
    }

    fn abandon(&self) {
        let mut ledger = self.ledger.lock();
        if let Some(me) = ledger.position(current()) {
            ledger.clients.remove(me);
            self.serve_waiters(&mut ledger);
        }
    }

    fn sharers(&self) -> Vec<ThreadId> {
        let ledger = self.ledger.lock();
        let holders = ledger
            .clients
            .iter()
            .filter(|client| client.holds != NOTHING);
        holders.map(|client| client.thread).collect()
    }
}
