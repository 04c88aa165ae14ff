//! The observer of progress: it notices when every thread waits and none gets anywhere.
//!
//! The kernel reports threads that all sleep. To the kernel a spinning thread looks busy, so the
//! spinners report here themselves. A *lap* is over when each thread has reported or is asleep.
//! A thread that is merely slow holds the lap up, and so is never taken for a stuck one.

use super::{me, say, violated};
use alloc::vec::Vec;
use catalog::Property::Progress;
use core::panic::Location;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use runtime::abi::records::{ThreadRecord, ThreadState};
use runtime::sync::FutexMutex;
use runtime::{Deadline, Pid, Tid, system, thread};

const SPINS_BETWEEN_YIELDS: u64 = 32;
const SPINS_BETWEEN_REPORTS: u64 = 256;
const FRUITLESS_LAPS: u64 = 50;

static SOMEBODY_GOT_ON: AtomicBool = AtomicBool::new(false);
static WATCH: FutexMutex<Watch> = FutexMutex::new(Watch {
    laps: 0,
    spinners: Vec::new(),
});

struct Watch {
    laps: u64,
    /// Who has reported since the last progress, from which loop, and in which lap.
    spinners: Vec<(Tid, &'static Location<'static>, u64)>,
}

/// The caller has done a piece of the work that the lesson is about.
#[inline]
pub fn progress() {
    if !me::is_controlled() && !SOMEBODY_GOT_ON.load(Relaxed) {
        SOMEBODY_GOT_ON.store(true, Relaxed);
    }
}

/// The body of a busy-waiting loop. It yields now and then, or on one CPU every wait would last
/// a whole time slice.
#[inline]
#[track_caller]
pub fn spin() {
    core::hint::spin_loop();
    // `explore` knows a livelock by a state that repeats, which a count would prevent.
    if me::is_controlled() {
        return;
    }
    let spins = me::with(|me| {
        me.spins.update(|spins| spins + 1);
        me.spins.get()
    });
    if spins.is_multiple_of(SPINS_BETWEEN_REPORTS) {
        WATCH.lock().report(Location::caller());
    }
    if spins.is_multiple_of(SPINS_BETWEEN_YIELDS) {
        thread::yield_now();
    }
}

/// Makes a lock of the `locks` crate wait with [`spin`].
pub struct Watched;

impl locks::Relax for Watched {
    #[track_caller]
    fn relax() {
        spin();
    }
}

pub fn sleeps_until_woken(thread: &ThreadRecord) -> bool {
    thread.state() == ThreadState::Blocked && thread.deadline == Deadline::Never.number()
}

pub fn all_threads() -> Vec<ThreadRecord> {
    system::threads(Pid::CALLER).expect("a process may list its own threads")
}

impl Watch {
    fn report(&mut self, place: &'static Location) {
        if SOMEBODY_GOT_ON.swap(false, Relaxed) {
            self.laps = 0;
            self.spinners.clear();
            return;
        }
        self.spinners.retain(|&(tid, ..)| tid != thread::id());
        self.spinners.push((thread::id(), place, self.laps));

        let threads = all_threads();
        let has_reported = |thread: &ThreadRecord| {
            self.spinners
                .iter()
                .any(|&(tid, _, lap)| (tid, lap) == (thread.tid, self.laps))
        };
        if threads
            .iter()
            .all(|thread| has_reported(thread) || sleeps_until_woken(thread))
        {
            self.laps += 1;
        }
        if self.laps == FRUITLESS_LAPS {
            self.give_up(&threads);
        }
    }

    fn give_up(&self, threads: &[ThreadRecord]) -> ! {
        say!("Nobody is getting anywhere. Of the threads that have not finished:");
        for thread in threads.iter().filter(|thread| thread.tid != Tid::MAIN) {
            match self.spinners.iter().find(|&&(tid, ..)| tid == thread.tid) {
                Some((_, at, _)) => say!("  {} spins at {}:{}", thread.name, at.file(), at.line()),
                None => say!("  {} is asleep", thread.name),
            }
        }
        violated!(
            Progress,
            "every thread that is left waits, and none can end the wait"
        )
    }
}
