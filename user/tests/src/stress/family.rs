//! A round of several processes, which fork, kill and wait, and share all that processes can.
//!
//! Unlike a round of threads it never deadlocks. Each process has one thread, so it may fork at will.

use super::OPERATIONS;
use super::files::Files;
use super::ipc::Objects;
use crate::raw::call;
use crate::support::Room;
use abi::linux::futex::{WAIT, WAKE};
use abi::linux::signal::KILL;
use abi::{Call, Error};
use core::hint::black_box;
use core::sync::atomic::{AtomicU32, AtomicU64, Ordering::SeqCst};
use fastrand::Rng;
use runtime::call::address;
use runtime::{ExitCode, process, thread};

pub struct Forked(u64);

/// Runs `work` in a new process, with a generator of its own.
pub fn fork(random: &mut Rng, work: impl FnOnce(&mut Rng)) -> Forked {
    let mut its_own = random.fork();
    match call(Call::Fork, []).unwrap() {
        0 => {
            work(&mut its_own);
            process::exit(ExitCode::SUCCESS)
        }
        pid => Forked(pid),
    }
}

impl Forked {
    /// As `wait4` has it: 0 for success, or the number of the signal that ended it.
    pub fn status(self) -> u32 {
        let mut status = u32::MAX;
        let ended = call(Call::Wait4, [self.0, address(&raw mut status)]);
        assert_eq!(ended, Ok(self.0));
        status
    }

    /// After a while, so that it may be anywhere in its work.
    pub fn kill(self, random: &mut Rng) {
        (0..random.u8(..8)).for_each(|_| thread::yield_now());
        call(Call::Kill, [self.0, KILL.into()]).unwrap();
        assert_eq!(self.status(), KILL.into());
    }
}

/// Maps a page of a file, or with no `descriptor` a fresh one, so that children share it.
pub fn map_shared(descriptor: Option<u64>) -> u64 {
    const SHARED: u64 = 1;
    const ANONYMOUS: u64 = 0x20;
    let (flags, descriptor) = descriptor.map_or((SHARED | ANONYMOUS, u64::MAX), |it| (SHARED, it));
    call(Call::Mmap, [0, 4096, 3, flags, descriptor, 0]).unwrap()
}

/// # Safety
/// `address` must be aligned and stay mapped while this is used, and any bytes must make a `T`.
pub unsafe fn shared_at<T: Sync>(address: u64) -> &'static T {
    // SAFETY: as promised.
    unsafe { &*core::ptr::with_exposed_provenance(address as usize) }
}

struct Board {
    operations: AtomicU64,
    /// 0 is free, 1 is held, and 2 is held and perhaps wanted.
    lock: AtomicU32,
    room: Room,
}

pub fn round(seed: u64) {
    let random = &mut Rng::with_seed(seed);
    // SAFETY: it is all counters, and is never unmapped.
    let board: &Board = unsafe { shared_at(map_shared(None)) };
    let (files, objects) = (Files::new(), Objects::new());
    let work = |random: &mut Rng| {
        for _ in 0..random.usize(..60) {
            board.operations.fetch_add(1, SeqCst);
            match random.u8(..12) {
                0..3 => board.visit(),
                3 => a_child_writes_to_its_own_copy(random),
                4..8 => files.act(random),
                _ => objects.act(random),
            }
        }
    };
    let workers: alloc::vec::Vec<_> = (0..random.u8(2..6)).map(|_| fork(random, work)).collect();
    for worker in workers {
        assert_eq!(worker.status(), 0);
        OPERATIONS.store(board.operations.load(SeqCst), SeqCst);
    }
    assert_eq!(call(Call::Wait4, [u64::MAX]), Err(Error::NoSuchChild));
    files.check_at_rest();
    objects.check_at_rest();
}

impl Board {
    fn visit(&self) {
        if self.lock.compare_exchange(0, 1, SeqCst, SeqCst).is_err() {
            while self.lock.swap(2, SeqCst) != 0 {
                let _or_changed = call(Call::Futex, [address(&self.lock), WAIT, 2]);
            }
        }
        self.room.visit(1);
        if self.lock.swap(0, SeqCst) == 2 {
            call(Call::Futex, [address(&self.lock), WAKE, 1]).unwrap();
        }
    }
}

fn a_child_writes_to_its_own_copy(random: &mut Rng) {
    let mut pages = [1_u8; 3 * 4096];
    let overwrite = |pages: &mut [u8], with| {
        assert!(black_box(&*pages).iter().all(|&byte| byte == 1));
        pages.fill(with);
        thread::yield_now();
        assert!(black_box(&*pages).iter().all(|&byte| byte == with));
    };
    let child = fork(random, |_| overwrite(&mut pages, 2));
    overwrite(&mut pages, 3);
    assert_eq!(child.status(), 0);
}
