//! What a mutex knows that a semaphore does not: who its owner is.
//! The mutex itself is `kernel/src/sync/mutex.rs`.

use crate::harness::*;
use runtime::time::{self, Duration};
use runtime::{Cpu, CpuSet, Deadline, Error, Result, thread};

pub const LESSON: Lesson = Lesson {
    name: "mutex",
    sizes: &[&MEETINGS],
    variants: &[
        ("owner", owner),
        ("adaptive", adaptive),
        ("owner-dies", owner_dies),
    ],
};

static MEETINGS: Size = Size::new(
    "rounds",
    "times to try each case of `adaptive`",
    1..=100_000,
    30,
    1,
);

fn owner() {
    tries(
        "Only the owner may unlock, and the owner may not lock again. Both are errors, not hangs.",
    );
    let mutex = RawMutex::new(Protocol::Inherit);
    expect("A locks", mutex.lock(), Ok(()));
    expect("A locks again", mutex.lock(), Err(Error::Deadlock));
    as_thread("B", || {
        expect("B unlocks", mutex.unlock(), Err(Error::NotOwner));
        expect(
            "B tries to lock",
            mutex.lock_until(Deadline::NOW),
            Err(Error::TimedOut),
        );
        let soon = time::after(Duration::from_millis(5));
        expect(
            "B waits 5 ms for it",
            mutex.lock_until(soon),
            Err(Error::TimedOut),
        );
    });
    expect("A unlocks", mutex.unlock(), Ok(()));
    expect("A unlocks again", mutex.unlock(), Err(Error::NotOwner));
    as_thread("B", || {
        expect("B tries to lock", mutex.lock_until(Deadline::NOW), Ok(()));
        expect("B unlocks", mutex.unlock(), Ok(()));
    });
}

fn owner_dies() {
    tries("B exits in the middle of a transfer. The next to lock gets the mutex, and a warning.");
    let mutex = RawMutex::new(Protocol::Inherit);
    let (savings, cheque) = (Shared::new(100_usize), Shared::new(0_usize));
    as_thread("B", || {
        expect("B locks", mutex.lock(), Ok(()));
        savings.set(savings.get() - 30);
        say!("  B takes 30 from one account, and exits before paying it into the other");
    });
    expect("A locks", mutex.lock(), Err(Error::OwnerDied));
    say!(
        "  A finds {} and {}, and pays in what is missing",
        savings.get(),
        cheque.get()
    );
    cheque.set(100 - savings.get());
    expect("A unlocks", mutex.unlock(), Ok(()));
    expect("A locks", mutex.lock(), Ok(()));
    expect("A unlocks", mutex.unlock(), Ok(()));
}

fn as_thread(name: &str, part: impl FnOnce() + Send) {
    cast(|cast| cast.spawn(name, part).join());
}

/// The observer: the kernel must answer as a mutex's contract says.
fn expect(what: &str, answer: Result, contract: Result) {
    match answer {
        Ok(()) => say!("  {what:<20} done"),
        Err(error) => say!("  {what:<20} {error}"),
    }
    require!(
        answer == contract,
        Invariant,
        "{what}, and should get {contract:?}"
    );
}

fn adaptive() {
    tries(
        "A waiter spins while the owner is running, as it will soon be done. Otherwise it sleeps.",
    );
    needs_real_time();
    let cpus: Vec<Cpu> = thread::affinity().iter().collect();
    let (here, there) = (cpus[0], cpus[cpus.len() - 1]);
    let work = |_: &Mutex<()>| delay(20_000);
    let nap = |mutex: &Mutex<()>| until(|| mutex.record().waiters > 0);
    say!("  the owner is            got it by spinning  slept");
    if here == there {
        say!("  running on another CPU  (this needs two CPUs)");
    } else {
        meet("running on another CPU", [here, there], work);
    }
    meet("asleep", [here, there], nap);
    let spins = meet("on the same CPU", [here, here], |_| thread::yield_now());
    require!(
        spins == 0,
        Invariant,
        "a waiter spun on the CPU that the owner needed"
    );
}

/// The waiter asks while the owner does `hold`. Returns how often it got the mutex by spinning.
fn meet(case: &str, cpus: [Cpu; 2], hold: impl Fn(&Mutex<()>) + Sync) -> u64 {
    let (mutex, section) = (Mutex::new(()), CriticalSection::with_room_for(1));
    let (is_held, was_taken) = (Semaphore::new(0), Semaphore::new(0));
    let asked = Shared::new(0);
    together(&["P0", "P1"], |me| {
        thread::set_affinity(thread::id(), CpuSet::only(cpus[me])).expect("the CPU exists");
        for round in 1..=MEETINGS.get() {
            if me == 0 {
                let held = mutex.lock();
                is_held.up();
                while asked.get() < round {
                    spin();
                }
                section.visit(|| hold(&mutex));
                drop(held);
                was_taken.down();
            } else {
                is_held.down();
                asked.set(round);
                let held = mutex.lock();
                section.visit(|| ());
                drop(held);
                was_taken.up();
            }
        }
    });
    let record = mutex.record();
    say!("  {case:<23} {:<19} {}", record.spins, record.sleeps);
    record.spins
}
