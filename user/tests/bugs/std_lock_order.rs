//! Two threads take two locks in opposite orders. With `--cfg fixed` it is correct.
// explore: deadlock, 3, PRINTER

use std::sync::Mutex;
use std::thread;
use std::time::Duration;

static PRINTER: Mutex<u32> = Mutex::new(0);
static SCANNER: Mutex<u32> = Mutex::new(0);

fn copy(first: &Mutex<u32>, second: &Mutex<u32>) {
    let mut first = first.lock().unwrap();
    let mut second = second.lock().unwrap();
    *first += 1;
    *second += 1;
}

fn main() {
    let other = thread::spawn(|| copy(&PRINTER, &SCANNER));
    thread::sleep(Duration::from_millis(50));
    if cfg!(fixed) {
        copy(&PRINTER, &SCANNER);
    } else {
        copy(&SCANNER, &PRINTER);
    }
    other.join().unwrap();
}
