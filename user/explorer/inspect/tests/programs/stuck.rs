//! Ends up with every thread asleep, on a static and on the heap.
use std::sync::{Arc, Condvar, Mutex};
use std::thread;

static GATES: [Mutex<()>; 2] = [const { Mutex::new(()) }; 2];

#[derive(Default)]
struct Bank {
    accounts: Vec<Mutex<u64>>,
    opened: Condvar,
}

fn main() {
    let accounts = (0..3).map(Mutex::new).collect();
    let bank = Arc::new(Bank { accounts, opened: Condvar::new() });
    let _held = (GATES[1].lock(), bank.accounts[2].lock());
    thread::spawn(|| drop(GATES[1].lock()));
    let branch = Arc::clone(&bank);
    thread::spawn(move || drop(branch.accounts[2].lock()));
    let _woken = bank.opened.wait(GATES[0].lock().unwrap());
}
