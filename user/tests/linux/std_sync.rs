// argument: café au lait
// input: one two
// input: two
//! Rust's `std::thread` and `std::sync`.

use std::cell::Cell;
use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Barrier, Condvar, Mutex, OnceLock, RwLock, mpsc};
use std::thread;
use std::time::{Duration, Instant};

const THREADS: usize = 4;
const MOMENT: Duration = Duration::from_millis(2);

thread_local!(static TURNS: Cell<usize> = const { Cell::new(0) });

fn take_turns() {
    let (turn, changed) = (Mutex::new(0), Condvar::new());
    let (barrier, total, first) = (Barrier::new(THREADS), RwLock::new(0), OnceLock::new());
    let play = |me: usize| {
        for _ in 0..20 {
            let guard = turn.lock().unwrap();
            let mut turn = changed
                .wait_while(guard, |turn| *turn % THREADS != me)
                .unwrap();
            first.get_or_init(|| me);
            *turn += 1;
            TURNS.set(TURNS.get() + 1);
            changed.notify_all();
        }
        *total.write().unwrap() += TURNS.get();
        barrier.wait();
        assert_eq!(*total.read().unwrap(), 20 * THREADS);
    };
    thread::scope(|scope| (0..THREADS).for_each(|me| drop(scope.spawn(move || play(me)))));
    println!(
        "{} turns, begun by {:?}",
        total.read().unwrap(),
        first.get()
    );
}

fn channels() {
    let (sender, receiver) = mpsc::sync_channel(2);
    assert!(receiver.recv_timeout(MOMENT).is_err());
    for sender in [sender.clone(), sender] {
        thread::spawn(move || (1..=100).for_each(|n| sender.send(n).unwrap()));
    }
    println!("received {}", receiver.iter().sum::<u32>());
}

fn parking_and_sleeping() {
    static WOKEN: AtomicBool = AtomicBool::new(false);
    let sleeper = thread::Builder::new().name("sleeper".into()).spawn(|| {
        while !WOKEN.load(SeqCst) {
            thread::park();
        }
        println!("{:?} woke", thread::current().name());
    });
    let (sleeper, start) = (sleeper.unwrap(), Instant::now());
    thread::sleep(MOMENT);
    assert!(start.elapsed() >= MOMENT);
    WOKEN.store(true, SeqCst);
    sleeper.thread().unpark();
    sleeper.join().unwrap();
}

fn a_panic_unwinds_and_poisons() {
    let mutex = Arc::new(Mutex::new(()));
    let shared = Arc::clone(&mutex);
    let panicker = thread::spawn(move || {
        let _guard = shared.lock();
        std::panic::resume_unwind(Box::new("on purpose"));
    });
    assert!(panicker.join().is_err());
    println!("poisoned: {}", mutex.is_poisoned());
}

fn main() {
    println!("{:?}", std::env::args().skip(1).collect::<Vec<_>>());
    let input = std::io::read_to_string(std::io::stdin()).unwrap();
    let mut counts = HashMap::new();
    for word in input.split_whitespace() {
        *counts.entry(word).or_insert(0) += 1;
    }
    println!(
        "{} words, {:?} of them two",
        counts.len(),
        counts.get("two")
    );
    thread::available_parallelism().expect("the affinity mask gives the number of CPUs");
    take_turns();
    channels();
    parking_and_sleeping();
    a_panic_unwinds_and_poisons();
}
