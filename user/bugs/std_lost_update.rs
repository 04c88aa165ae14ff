//! A lost update in safe Rust, on the main thread's stack: an atomic load and an atomic store.
//! With `--cfg fixed` it is correct.
// explore: exit, 1, hits

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

fn main() {
    let hits = AtomicU32::new(0);
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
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
