//! A lost update in safe Rust, on the main thread's stack: an atomic load and an atomic store.
//! With `--cfg fixed` it is correct.
// explore: exit, 3, hits

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Duration;

fn main() {
    let hits = AtomicU32::new(0);
    std::thread::scope(|scope| {
        for delay in [0, 50].map(Duration::from_millis) {
            let hits = &hits;
            scope.spawn(move || {
                std::thread::sleep(delay);
                if cfg!(fixed) {
                    hits.fetch_add(1, SeqCst);
                } else {
                    let seen = hits.load(SeqCst);
                    hits.store(seen + 1, SeqCst);
                }
            });
        }
    });
    assert_eq!(hits.into_inner(), 2);
}
