//! Random mixes of everything, in processes that end at random.
//!
//! A round checks mutual exclusion. The kernel, when self-checking, checks its own invariants.

mod family;
mod files;
mod ipc;
pub mod linux;

use crate::actor::leak;
use crate::raw::{Lock, call};
use crate::support::{Room, leaks_nothing, soon, start};
use abi::linux::{Policy, Protection};
use abi::options::SpawnFlags;
use abi::records::ExitCause;
use abi::{Call, CpuSet, Deadline, Error, Priority, Tid};
use alloc::string::ToString;
use core::sync::atomic::{AtomicU32, AtomicU64, Ordering::SeqCst};
use fastrand::Rng;
use runtime::call::address;
use runtime::process::{self, Child};
use runtime::sync::{
    Barrier, Channel, Condition, Condvar, FutexMutex, Monitor, MonitorRule, Mutex, Protocol,
    RawMutex, RwLock, RwPolicy, Semaphore, futex,
};
use runtime::time::{self, Duration};
use runtime::{ExitCode, memory, println, thread};

pub const TESTS: &[crate::Test] = crate::named![a_short_spell];

static OPERATIONS: AtomicU64 = AtomicU64::new(0);

fn a_short_spell() {
    run(3, 1);
}

pub fn run(seconds: u64, seed: u64) {
    thread::set_priority(thread::id(), Priority::HIGHEST).unwrap();
    let (mut random, mut endings, mut operations) =
        (Rng::with_seed(seed), [0; ExitCause::ALL.len()], 0);
    let holdings = leaks_nothing(|| {
        let end = time::now() + Duration::from_secs(seconds);
        let mut rounds: [Option<(Child, u64)>; 3] = [const { None }; _];
        while time::now() < end || rounds.iter().any(Option::is_some) {
            let slot = &mut rounds[random.usize(..3)];
            if let Some((child, seed)) = slot.take() {
                // A family checks most at its end, so every other one must get there.
                let must_finish = is_for_a_family(seed) && random.bool();
                let patience = Duration::from_millis(match must_finish {
                    true => 60_000,
                    false => random.u64(..100),
                });
                if child.wait_until(time::after(patience)).is_err() {
                    assert!(!must_finish, "`tests stress-round {seed}` hangs");
                    process::kill(child.pid()).unwrap();
                }
                let exit = child.wait();
                let is_expected = match (exit.cause(), exit.status) {
                    (ExitCause::Killed, _) | (ExitCause::Exited, 0) => true,
                    (ExitCause::Deadlock, _) => !is_for_a_family(seed),
                    _ => false,
                };
                assert!(
                    is_expected,
                    "`tests stress-round {seed}` ended with {exit:x?}"
                );
                endings[exit.cause as usize] += 1;
                operations += crate::support::peek(&child, &OPERATIONS);
            }
            if time::now() < end {
                let (seed, mut flags) = (random.u64(..), SpawnFlags::NO_INPUT);
                // Or the host would be told of the files that a killed family leaves.
                flags.set(SpawnFlags::NO_OUTPUT, is_for_a_family(seed));
                *slot = Some((
                    start(&["stress-round", &seed.to_string()], flags).unwrap(),
                    seed,
                ));
            }
        }
    });
    let [exited, killed, deadlocked] = [ExitCause::Exited, ExitCause::Killed, ExitCause::Deadlock]
        .map(|cause| endings[cause as usize]);
    println!(
        "{operations} operations in {seconds} s; processes: {exited} exited, {killed} killed, {deadlocked} deadlocked"
    );
    println!("before and after: {holdings:?}");
    assert!(operations > 0);
}

struct World {
    locks: [(Lock, Room); 4],
    abandoned: RawMutex,
    semaphore: (Semaphore, Room),
    mutex: Mutex<Room>,
    condvar: Condvar,
    monitor: Monitor<Room>,
    rwlock: RwLock<Room>,
    barrier: Barrier,
    channel: Channel<u64>,
    futex_mutex: FutexMutex<Room>,
    word: AtomicU32,
    pages: u64,
}

const PAGES: u64 = 16;

fn is_for_a_family(seed: u64) -> bool {
    seed % 3 == 2
}

pub fn round(seed: u64) {
    if is_for_a_family(seed) {
        return family::round(seed);
    }
    let mut random = Rng::with_seed(seed);
    linux::prepare(&mut random);
    let [first, second, third] = Lock::KINDS.map(|make| make());
    let fourth = Lock::mutex([Protocol::None, Protocol::Ceiling(Priority(60))][random.usize(..2)]);
    let world = leak(World {
        locks: [first, second, third, fourth].map(|lock| (lock, Room::default())),
        abandoned: RawMutex::new(Protocol::Inherit),
        semaphore: (Semaphore::new(2), Room::default()),
        mutex: Mutex::new(Room::default()),
        condvar: Condvar::new(),
        monitor: Monitor::new(
            *random.choice(MonitorRule::ALL).unwrap(),
            2,
            Room::default(),
        ),
        rwlock: RwLock::new(*random.choice(RwPolicy::ALL).unwrap(), Room::default()),
        barrier: Barrier::new(3),
        channel: Channel::new(2),
        futex_mutex: FutexMutex::new(Room::default()),
        word: AtomicU32::new(0),
        pages: address(memory::map(PAGES as usize * memory::PAGE).unwrap()),
    });
    crate::support::in_threads(random.usize(2..12), |number, _| {
        let mut random = Rng::with_seed(seed ^ number as u64);
        (0..random.usize(..400)).for_each(|_| world.act(&mut random));
    });
}

impl World {
    fn act(&'static self, random: &mut Rng) {
        OPERATIONS.fetch_add(1, SeqCst);
        let anybody = Tid(random.u32(1..16));
        let condition = Condition(random.usize(..2));
        match random.u8(..25) {
            0..4 => self.nest_locks(random, 0),
            4 => {
                let (semaphore, room) = &self.semaphore;
                let _or_timed_out = semaphore
                    .down_until(soon(random))
                    .map(|()| (room.visit(2), semaphore.up()));
            }
            5 => {
                let mut room = self.mutex.lock();
                let _or_timed_out = self.condvar.wait_until(&mut room, soon(random));
                room.visit(1);
            }
            6 => {
                _ = if random.bool() {
                    self.condvar.broadcast()
                } else {
                    self.condvar.signal().into()
                }
            }
            7 => {
                let mut room = self.monitor.enter();
                let _or_timed_out = room.wait_until(condition, soon(random));
                room.visit(1);
            }
            8 => self.monitor.enter().signal_and_leave(condition),
            9 => {
                _ = self
                    .rwlock
                    .write_until(soon(random))
                    .map(|room| room.visit(1))
            }
            10 => assert!(self.rwlock.read().is_empty()),
            11 => _ = self.barrier.wait_until(soon(random)),
            12 if random.bool() => _ = self.channel.send_until(7, soon(random)),
            12 => assert_eq!(self.channel.receive_until(soon(random)).unwrap_or(7), 7),
            13 => self.futex_mutex.lock().visit(1),
            14 if random.bool() => _ = futex::wait(&self.word, 0, soon(random)),
            14 => _ = futex::wake(&self.word, 2),
            15 => {
                _ = thread::set_policy(
                    anybody,
                    [Policy::Fifo, Policy::RoundRobin][random.usize(..2)],
                    Priority(random.u8(..50)),
                )
            }
            16 => _ = thread::set_affinity(anybody, CpuSet(random.u64(..))),
            17 => self.change_mappings(random),
            18 if random.u8(..4) == 0 => _ = thread::spawn(|| self.abandoned.lock()).join(),
            20.. => linux::act(random),
            _ if random.u16(..500) == 0 => process::exit(ExitCode::SUCCESS),
            _ => _ = call(Call::Nanosleep, [address(&[0, random.u64(..100_000)])]),
        }
    }

    /// In any order, so cycles form. Most are broken by a deadline, and a few end the process.
    fn nest_locks(&self, random: &mut Rng, depth: usize) {
        let (lock, room) = &self.locks[random.usize(..4)];
        let deadline = if random.u8(..4) == 0 {
            Deadline::Never
        } else {
            soon(random)
        };
        match lock.lock_until(deadline) {
            Err(Error::TimedOut | Error::Deadlock) => return,
            other => other.unwrap(),
        }
        room.visit(1);
        if depth < 3 && random.bool() {
            self.nest_locks(random, depth + 1);
        }
        lock.unlock();
    }

    /// Only the kernel touches these pages, so one that is missing is an error and no fault.
    fn change_mappings(&self, random: &mut Rng) {
        let first = random.u64(..PAGES);
        let (start, bytes) = (
            self.pages + first * 4096,
            random.u64(1..=PAGES - first) * 4096,
        );
        let _may_be_refused = match random.u8(..4) {
            0 => call(Call::Mmap, [start, bytes, 3, 0x32]),
            1 => call(
                Call::Mprotect,
                [start, bytes, random.u64(..) & Protection::all().bits()],
            ),
            2 => call(Call::Madvise, [start, bytes, 4]),
            _ => call(Call::Getrandom, [start + bytes - 256, 256]),
        };
    }
}
