//! The part of a round that uses Linux's calls: signals, robust futexes, and threads in crowds.

use crate::raw::call;
use abi::linux::futex::{LOCK_PI, OWNER, UNLOCK_PI};
use abi::{Call, Deadline};
use core::sync::atomic::{AtomicU32, AtomicU64, Ordering::SeqCst};
use fastrand::Rng;
use runtime::call::address;
use runtime::sync::{Semaphore, futex};
use runtime::thread;

const SIGNALS: [u64; 2] = [10, 12];

/// A robust, inheriting lock, as an entry of its owner's list.
#[repr(C)]
struct Robust {
    next: AtomicU64,
    word: AtomicU32,
}

static ROBUST: Robust = Robust {
    next: AtomicU64::new(0),
    word: AtomicU32::new(0),
};

extern "C" fn handler() {}

#[unsafe(naked)]
extern "C" fn return_from_handler() {
    core::arch::naked_asm!("mov eax, {}", "syscall", const Call::RtSigreturn as u64)
}

/// Gives `signal` a handler that does nothing.
pub fn catch(signal: u64, flags: u64) {
    const HAS_RESTORER: u64 = 0x0400_0000;
    let code = [handler, return_from_handler].map(|it: extern "C" fn()| it as usize as u64);
    let action = [code[0], HAS_RESTORER | flags, code[1], 0];
    call(Call::RtSigaction, [signal, address(&action), 0, 8]).unwrap();
}

pub fn prepare(random: &mut Rng) {
    const RESTARTS: u64 = 0x1000_0000;
    catch(SIGNALS[0], 0);
    catch(SIGNALS[1], RESTARTS);
    // The kernel keeps 64 stacks mapped. Beyond those, a new thread needs every TLB flushed.
    if random.u8(..4) == 0 {
        let never = crate::actor::leak(Semaphore::new(0));
        (0..70).for_each(|_| core::mem::forget(thread::spawn(|| never.down())));
    }
}

pub fn act(random: &mut Rng) {
    let signal = SIGNALS[random.usize(..2)];
    let (set, briefly) = (1_u64 << (signal - 1), [0, random.u64(..100_000)]);
    match random.u8(..8) {
        0 => _ = call(Call::Kill, [1, signal]).unwrap(),
        1 => _ = call(Call::Tkill, [random.u64(1..16), signal]),
        2 => _ = call(Call::RtSigprocmask, [random.u64(..2), address(&set), 0, 8]).unwrap(),
        3 => {
            _ = call(
                Call::RtSigtimedwait,
                [address(&set), 0, address(&briefly), 8],
            )
        }
        4 | 5 => lock_as_the_owner_exits(),
        6 => (0..4).for_each(|_| thread::spawn(|| {}).join()),
        _ => (0..random.u32(..200_000)).for_each(|round| _ = core::hint::black_box(round)),
    }
}

fn lock_robust() {
    call(Call::Futex, [address(&ROBUST.word), LOCK_PI]).unwrap();
    assert_eq!(ROBUST.word.load(SeqCst) & OWNER, thread::id().0);
}

fn lock_as_the_owner_exits() {
    let (head, has_it) = (&[address(&ROBUST) | 1, 8, 0], &AtomicU32::new(0));
    thread::scope(|scope| {
        scope.spawn(|| {
            lock_robust();
            ROBUST.next.store(address(head), SeqCst);
            call(Call::SetRobustList, [address(head), 24]).unwrap();
            has_it.store(1, SeqCst);
            futex::wake(has_it, 1);
        });
        while has_it.load(SeqCst) == 0 {
            let _or_interrupted = futex::wait(has_it, 0, Deadline::Never);
        }
        lock_robust();
        call(Call::Futex, [address(&ROBUST.word), UNLOCK_PI]).unwrap();
    });
}
