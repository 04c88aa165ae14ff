//! Robust futexes: telling the next locker that a lock's owner exited with it.
//!
//! Such a lock is taken without the kernel's knowledge, so the C library keeps a list of those
//! that each thread holds, and the kernel reads it when the thread exits.

use crate::memory::UserPtr;
use crate::process::Task;
use crate::sync::{Futexes, Word};
use abi::linux::futex::{OWNER, OWNER_DIED, WAITERS};
use core::sync::atomic::Ordering::{Relaxed, SeqCst};

/// The list is ring 3's, and may well be a loop.
const MOST_ENTRIES: usize = 2048;
/// In the low bit of an entry's address.
const INHERITS: u64 = 1;

abi::record! {
    pub struct Head {
        pub first: u64,
        /// From an entry to its lock's word.
        pub offset: i64,
        /// An entry that is just being added or removed.
        pub in_progress: u64,
    }
}

pub fn mark_abandoned(task: &Task) {
    let list = UserPtr::<Head>::new(task.member.linux.robust_list.load(Relaxed));
    let Some(Ok(head)) = list.given().map(|list| task.space().read(list)) else {
        return;
    };
    let mut entry = head.first;
    for _ in 0..MOST_ENTRIES {
        if entry & !INHERITS == list.address() {
            break;
        }
        // Read first: once it is marked, another thread may take the lock and relink it.
        let Ok(next) = task.space().read(UserPtr::new(entry & !INHERITS)) else {
            break;
        };
        mark(task, entry, head.offset);
        entry = next;
    }
    if head.in_progress != 0 {
        mark(task, head.in_progress, head.offset);
        // It may have let go of the lock, or been woken to take it, and have woken nobody since.
        let word = UserPtr::new(head.in_progress.wrapping_add_signed(head.offset));
        if task
            .space()
            .load_word(word)
            .is_ok_and(|value| value & OWNER == 0)
        {
            task.process
                .futexes
                .wake(Word::shared(task.space(), word), 1, Futexes::ANY);
        }
    }
}

fn mark(task: &Task, entry: u64, offset: i64) {
    let word = UserPtr::new((entry & !INHERITS).wrapping_add_signed(offset));
    let abandon =
        |value| (value & OWNER == task.member.tid.0).then_some(value & WAITERS | OWNER_DIED);
    let marked = task
        .space()
        .with_word(word, |word| word.try_update(SeqCst, SeqCst, abandon));
    // The waiters at an inheriting futex are handed the lock instead.
    if matches!(marked, Ok(Ok(_))) && entry & INHERITS == 0 {
        task.process
            .futexes
            .wake(Word::shared(task.space(), word), 1, Futexes::ANY);
    }
}
