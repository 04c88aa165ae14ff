//! Check, then act: the queue is locked once to look and again to take.
//! With `--cfg fixed` it is correct.
// explore: exit, 3, jobs

use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

fn take(jobs: &Mutex<Vec<u32>>) -> Option<u32> {
    if cfg!(fixed) {
        return jobs.lock().unwrap().pop();
    }
    if jobs.lock().unwrap().is_empty() {
        return None;
    }
    Some(jobs.lock().unwrap().pop().expect("we just looked"))
}

fn main() {
    let jobs = Arc::new(Mutex::new(vec![7]));
    let workers = [0, 50].map(|delay| {
        let jobs = Arc::clone(&jobs);
        thread::spawn(move || {
            thread::sleep(Duration::from_millis(delay));
            println!("took {:?}", take(&jobs));
        })
    });
    for worker in workers {
        worker.join().unwrap();
    }
}
