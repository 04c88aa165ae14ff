//! What many tests need.

use abi::options::SpawnFlags;
use abi::records::{ExitCause, ThreadRecord, ThreadState};
use alloc::vec::Vec;
use core::sync::atomic::{AtomicU32, Ordering::SeqCst};
use runtime::process::{self, Child};
use runtime::time::{self, Duration};
use runtime::{Cpu, Deadline, Tid, system, thread};

/// Waits for something that must come true. Only a hang takes this long.
#[track_caller]
pub fn until(mut is_so: impl FnMut() -> bool) {
    let limit = time::now() + Duration::from_secs(60);
    while !is_so() {
        assert!(time::now() < limit, "it never happened");
        thread::sleep(Duration::from_micros(200));
    }
}

pub fn record(tid: Tid) -> ThreadRecord {
    thread::record(tid).expect("the thread is alive")
}

/// So short that the time-out races with the wake-up.
pub fn soon(random: &mut fastrand::Rng) -> Deadline {
    time::after(Duration::from_micros(random.u64(..150)))
}

/// The machine's CPUs, over and over.
pub fn nth_cpu(number: usize) -> Cpu {
    Cpu((number % system::describe().cpus as usize) as u8)
}

/// Runs `work` in `count` threads, each with its number and a generator of its own.
pub fn in_threads<T: Send>(
    count: usize,
    work: impl Fn(usize, &mut fastrand::Rng) -> T + Sync,
) -> Vec<T> {
    thread::scope(|scope| {
        let work = &work;
        let start = |number| {
            scope.spawn(move || work(number, &mut fastrand::Rng::with_seed(number as u64)))
        };
        (0..count)
            .map(start)
            .collect::<Vec<_>>()
            .into_iter()
            .map(|thread| thread.join())
            .collect()
    })
}

/// Counts who is in a critical section.
#[derive(Default)]
pub struct Room(AtomicU32);

impl Room {
    /// Stays long enough for others to try, and fails if more than `most` are inside.
    #[track_caller]
    pub fn visit(&self, most: u32) {
        assert!(self.0.fetch_add(1, SeqCst) < most, "too many inside");
        thread::yield_now();
        self.0.fetch_sub(1, SeqCst);
    }

    pub fn is_empty(&self) -> bool {
        self.0.load(SeqCst) == 0
    }
}

/// Starts `tests WORDS...`.
pub fn start(words: &[&str], flags: SpawnFlags) -> runtime::Result<Child> {
    process::spawn("tests", &[&["tests"], words].concat(), flags)
}

pub fn start_scene(name: &str) -> Child {
    start(&[name], SpawnFlags::empty()).expect("a process starts")
}

pub fn ending_of(scene: &str) -> (ExitCause, u32) {
    let exit = start_scene(scene).wait();
    (exit.cause(), exit.status)
}

/// All that the kernel has handed out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Holdings {
    frames: u64,
    heap_bytes: u64,
    threads: u64,
    wait_queues: u64,
    processes: u64,
}

impl Holdings {
    fn now() -> Self {
        let system = system::describe();
        let (heap_bytes, threads, wait_queues, processes) = (
            system.heap_bytes,
            system.threads,
            system.wait_queues,
            system.processes,
        );
        Self {
            frames: system.total_frames - system.free_frames,
            heap_bytes,
            threads,
            wait_queues,
            processes,
        }
    }

    /// A process's last thread is still tidying up when its parent hears of the end.
    fn at_rest() -> Self {
        until(|| {
            let (threads, processes) = (
                system::threads(abi::Pid::ANY).unwrap(),
                system::processes().unwrap(),
            );
            // The kernel's threads for a lesson sleep too, but they have yet to exit.
            let is_at_rest = |it: &ThreadRecord| {
                matches!(it.state(), ThreadState::Blocked | ThreadState::Sleeping)
                    && (it.pid != abi::Pid::KERNEL || it.own_priority == abi::Priority::SYSTEM)
            };
            let me = system::describe().pid;
            threads.iter().all(|it| it.pid == me || is_at_rest(it))
                && processes.iter().all(|it| it.pid <= me)
        });
        Self::now()
    }
}

/// Fails unless the kernel has everything back after `work`, which should run in other processes.
#[track_caller]
pub fn leaks_nothing(work: impl FnOnce()) -> Holdings {
    // Our own memory must not grow meanwhile, so we touch it first.
    drop(core::hint::black_box(
        [(); 8].map(|()| alloc::vec![1_u8; 200 << 10]),
    ));
    touch_stack();
    touch_own_image();
    // A thread gets its list of locks with its first, and reaping a child may take the console's.
    drop(runtime::sync::Mutex::new(()).lock());
    let before = Holdings::at_rest();
    work();
    assert_eq!(Holdings::at_rest(), before);
    before
}

#[inline(never)]
fn touch_stack() {
    core::hint::black_box(&mut [1_u8; 128 << 10]);
}

fn touch_own_image() {
    unsafe extern "C" {
        static __ehdr_start: u8;
        static _end: u8;
    }
    for page in ((&raw const __ehdr_start).addr()..(&raw const _end).addr()).step_by(4096) {
        // The kernel does the reading, as there may be holes.
        let _or_a_hole = crate::raw::call(
            abi::Call::SchedSetaffinity,
            [u32::MAX.into(), 1, page as u64],
        );
    }
}

/// Reads a child's copy of one of our counters. It has the same executable, so the same address.
pub fn peek(child: &Child, counter: &core::sync::atomic::AtomicU64) -> u64 {
    let mut bytes = [0; 8];
    child
        .read(runtime::call::address(counter), &mut bytes)
        .map_or(0, |()| u64::from_le_bytes(bytes))
}
