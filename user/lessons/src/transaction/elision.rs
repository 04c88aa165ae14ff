//! Lock elision: run the critical section as a hardware transaction, and lock only if that fails.

use super::{ACCOUNTS, OPENING_BALANCE, do_business};
use crate::harness::*;
use core::arch::asm;
use core::arch::x86_64::{__cpuid, __cpuid_count};

pub fn elision() {
    tries(
        "With Intel's RTM the CPU keeps the logs in its cache, and rolls back on a conflict. It \
         never promises success, so there must be a lock to fall back on.",
    );
    let lock = ElidedLock {
        has_rtm: has_rtm(),
        mutex: Mutex::new(()),
        is_held: Shared::new(false),
        elided: Count::default(),
        locked: Count::default(),
    };
    match lock.has_rtm {
        true => say!("This CPU has RTM."),
        false => say!("This CPU has no RTM, so every section takes the lock."),
    }
    let accounts = [OPENING_BALANCE; ACCOUNTS].map(Shared::new);
    let transfer = |from: usize, to: usize, amount| {
        lock.with(|| {
            accounts[from].set(accounts[from].get() - amount);
            accounts[to].set(accounts[to].get() + amount);
        })
    };
    do_business(transfer, || {
        lock.with(|| accounts.iter().map(Shared::get).sum())
    });
    say!(
        "Sections run in hardware: {}. Under the lock: {}.",
        lock.elided.get(),
        lock.locked.get()
    );
    not_a_proof();
}

struct ElidedLock {
    has_rtm: bool,
    mutex: Mutex<()>,
    is_held: Shared<bool>,
    elided: Count,
    locked: Count,
}

impl ElidedLock {
    fn with<T>(&self, section: impl Fn() -> T) -> T {
        // SAFETY: the CPU has RTM, and each transaction that begins is ended.
        if self.has_rtm && unsafe { begin() } {
            // Having read this, we are rolled back as soon as anybody takes the lock.
            let result = (!self.is_held.get()).then(&section);
            // SAFETY: we are in a transaction.
            unsafe { asm!("xend", options(nostack)) };
            if let Some(result) = result {
                self.elided.add(1);
                return result;
            }
        }
        let _held = self.mutex.lock();
        self.is_held.set(true);
        let result = section();
        self.is_held.set(false);
        self.locked.add(1);
        result
    }
}

/// Returns `true`. If the transaction is rolled back, so is that, and it returns `false` instead.
///
/// # Safety
/// The CPU must have RTM.
#[inline(always)]
unsafe fn begin() -> bool {
    const STARTED: u32 = u32::MAX;
    let status: u32;
    // SAFETY: a rollback undoes all that came after, so to the compiler this returns once.
    unsafe { asm!("xbegin 2f", "2:", inout("eax") STARTED => status, options(nostack)) };
    status == STARTED
}

fn has_rtm() -> bool {
    const EXTENDED_FEATURES: u32 = 7;
    const RTM: u32 = 1 << 11;
    __cpuid(0).eax >= EXTENDED_FEATURES && __cpuid_count(EXTENDED_FEATURES, 0).ebx & RTM != 0
}
