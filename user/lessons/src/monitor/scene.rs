//! One scene for every rule, and its observer.
//!
//! A waiter waits for an item. A signaller puts one on the shelf and signals, while a newcomer who
//! also wants it stands at the door. Nobody may take an item that is not there, and the three must
//! run in the order that the rule promises.

use crate::harness::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Waiter,
    Signaller,
    Newcomer,
}

pub struct Scene<'a, Door> {
    door: &'a Door,
    items: Shared<usize>,
    signaller_may_come: Semaphore,
    newcomer_may_come: Semaphore,
    /// Who has run since the signal.
    order: FutexMutex<Vec<Role>>,
}

impl<'a, Door: Primitive + Sync> Scene<'a, Door> {
    /// `door` is where threads queue to enter the monitor.
    pub fn new(door: &'a Door) -> Self {
        Self {
            door,
            items: Shared::new(0),
            signaller_may_come: Semaphore::new(0),
            newcomer_may_come: Semaphore::new(0),
            order: FutexMutex::new(Vec::new()),
        }
    }

    pub fn play(
        &self,
        waiter: impl Fn() + Sync,
        signaller: impl Fn() + Sync,
        newcomer: impl Fn() + Sync,
        promise: &[Role],
    ) {
        together(&["waiter", "signaller", "newcomer"], |me| match me {
            0 => waiter(),
            1 => {
                self.signaller_may_come.down();
                signaller();
            }
            _ => {
                self.newcomer_may_come.down();
                newcomer();
            }
        });
        let order = self.order.lock();
        require!(
            order.starts_with(promise),
            Invariant,
            "the order was {:?}, not {promise:?}",
            *order
        );
    }

    pub fn is_shelf_empty(&self) -> bool {
        let is_empty = self.items.get() == 0;
        if is_empty {
            say!("  The waiter finds the shelf empty, and waits.");
            self.signaller_may_come.up();
        }
        is_empty
    }

    /// Waits for the newcomer to reach the door.
    pub fn put_item(&self) {
        self.newcomer_may_come.up();
        until(|| self.door.record().waiters > 0);
        self.restock();
        say!("  The signaller puts an item there and signals. A newcomer is at the door.");
    }

    pub fn restock(&self) {
        self.items.set(self.items.get() + 1);
    }

    pub fn runs(&self, who: Role) {
        self.order.lock().push(who);
        match who {
            Role::Waiter => say!("  The waiter wakes up inside."),
            Role::Signaller => say!("  The signaller carries on, and leaves."),
            Role::Newcomer => say!("  The newcomer enters."),
        }
    }

    /// Waits until the waiter has woken this often.
    pub fn await_wakings(&self, count: usize) {
        until(|| {
            self.order
                .lock()
                .iter()
                .filter(|&&who| who == Role::Waiter)
                .count()
                >= count
        });
    }

    pub fn take_item(&self) {
        require!(
            self.items.get() > 0,
            Invariant,
            "the waiter took an item from an empty shelf"
        );
        self.items.set(self.items.get() - 1);
        say!("    It takes the item.");
    }

    pub fn newcomer_looks(&self) {
        self.runs(Role::Newcomer);
        match self.items.get() {
            0 => say!("    The item has gone."),
            _ => self.take_item(),
        }
    }
}
