//! A lost signal: the flag lives outside the mutex. With `--cfg fixed` it is correct.
// explore: deadlock, 2, READY

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Condvar, Mutex};
use std::thread;
use std::time::Duration;

static READY: AtomicBool = AtomicBool::new(false);
static LOCK: Mutex<()> = Mutex::new(());
static CHANGED: Condvar = Condvar::new();

fn main() {
    let helper = thread::spawn(|| {
        let _guard = cfg!(fixed).then(|| LOCK.lock().unwrap());
        READY.store(true, SeqCst);
        CHANGED.notify_one();
    });
    thread::sleep(Duration::from_millis(2));
    let mut guard = LOCK.lock().unwrap();
    while !READY.load(SeqCst) {
        guard = CHANGED.wait(guard).unwrap();
    }
    drop(guard);
    helper.join().unwrap();
}
