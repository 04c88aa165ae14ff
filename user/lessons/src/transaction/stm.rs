//! Software transactional memory, at its simplest.
//!
//! A transaction notes the version of all that it reads, and keeps its writes to itself. It
//! commits only if no version has moved on. One that is bound to fail may meanwhile see values
//! that never existed together, so its body must not act on them.

use super::{ACCOUNTS, OPENING_BALANCE, do_business};
use crate::harness::*;

pub fn stm() {
    tries(
        "Each transfer runs without a lock and logs its reads and writes. Then it commits, or \
         rolls back and runs again.",
    );
    let memory = Memory {
        cells: core::array::from_fn(|_| Cell {
            value: Shared::new(OPENING_BALANCE),
            version: Shared::new(0),
        }),
        committing: Mutex::new(()),
        rollbacks: Count::default(),
    };
    let transfer = |from, to, amount| {
        memory.atomically(|accounts| {
            let (source, target) = (accounts.read(from), accounts.read(to));
            widen();
            accounts.write(from, source - amount);
            accounts.write(to, target + amount);
        })
    };
    let audit =
        || memory.atomically(|accounts| (0..ACCOUNTS).map(|each| accounts.read(each)).sum());
    do_business(transfer, audit);
    say!("Transactions rolled back: {}.", memory.rollbacks.get());
    not_a_proof();
}

struct Cell {
    value: Shared<isize>,
    version: Shared<usize>,
}

struct Memory {
    cells: [Cell; ACCOUNTS],
    committing: Mutex<()>,
    rollbacks: Count,
}

struct Transaction<'a> {
    cells: &'a [Cell],
    /// A cell, and its version when it was read.
    reads: Vec<(usize, usize)>,
    /// A cell, and its new value.
    writes: Vec<(usize, isize)>,
}

impl Memory {
    fn atomically<T>(&self, body: impl Fn(&mut Transaction) -> T) -> T {
        loop {
            let mut transaction = Transaction {
                cells: &self.cells,
                reads: vec![],
                writes: vec![],
            };
            let result = body(&mut transaction);
            if self.commit(transaction) {
                return result;
            }
            self.rollbacks.add(1); // Nothing was written, so there is nothing to undo.
        }
    }

    fn commit(
        &self,
        Transaction {
            cells,
            reads,
            writes,
        }: Transaction,
    ) -> bool {
        let _one_at_a_time = self.committing.lock();
        if reads
            .iter()
            .any(|&(cell, version)| cells[cell].version.get() != version)
        {
            return false;
        }
        for (cell, value) in writes {
            // `read` goes in the other order, so it never pairs an old value with a new version.
            cells[cell].value.set(value);
            cells[cell].version.set(cells[cell].version.get() + 1);
        }
        true
    }
}

impl Transaction<'_> {
    fn read(&mut self, cell: usize) -> isize {
        if let Some(&(_, ours)) = self.writes.iter().rfind(|&&(written, _)| written == cell) {
            return ours;
        }
        self.reads.push((cell, self.cells[cell].version.get()));
        self.cells[cell].value.get()
    }

    fn write(&mut self, cell: usize, value: isize) {
        self.writes.push((cell, value));
    }
}
