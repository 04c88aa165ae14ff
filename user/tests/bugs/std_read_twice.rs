//! A reader locks again while a writer waits for it. With `--cfg fixed` it is correct.
// explore: deadlock, 6, PRICE

use std::sync::RwLock;
use std::thread;
use std::time::Duration;

static PRICE: RwLock<u32> = RwLock::new(1);

fn main() {
    let writer = thread::spawn(|| *PRICE.write().unwrap() += 1);
    thread::sleep(Duration::from_millis(50));
    let price = PRICE.read().unwrap();
    let again = if cfg!(fixed) { *price } else { *PRICE.read().unwrap() };
    assert_eq!(*price, again);
    drop(price);
    writer.join().unwrap();
}
