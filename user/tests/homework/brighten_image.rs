// Exercise: brighten the rows of a small image in scoped threads.
// expect: nothing
// oracle: ThreadSanitizer wrongly reports races (Rust's std is not instrumented); AddressSanitizer is silent
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::RwLock;
use std::thread;

const WIDTH: usize = 5;

fn main() {
    let mut pixels: Vec<u8> = (0..20).map(|i| (i * 37 % 256) as u8).collect();
    let clipped = AtomicUsize::new(0);
    let darkest = RwLock::new(u8::MAX);

    thread::scope(|s| {
        for row in pixels.chunks_mut(WIDTH) {
            s.spawn(|| {
                for p in row.iter_mut() {
                    *p = p.saturating_add(60);
                    if *p == u8::MAX {
                        clipped.fetch_add(1, Ordering::Relaxed);
                    }
                }
                let low = *row.iter().min().unwrap();
                let so_far = *darkest.read().unwrap();
                if low < so_far {
                    let mut d = darkest.write().unwrap();
                    *d = low.min(*d);
                }
            });
        }
    });

    for row in pixels.chunks(WIDTH) {
        println!("{row:?}");
    }
    println!("{} clipped", clipped.load(Ordering::Relaxed));
    println!("darkest is {}", darkest.read().unwrap());
}
