// Exercise: count references by hand, so that the last reader frees the scores.
// expect: heap
// oracle: AddressSanitizer reports the double free only with a sleep added in release; ThreadSanitizer wrongly reports races in println
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;

static OWNERS: AtomicUsize = AtomicUsize::new(2);

struct Handle(*mut [u32; 4]);

unsafe impl Send for Handle {}

impl Handle {
    fn total(&self) -> u32 {
        unsafe { (*self.0).iter().sum() }
    }

    fn release(self, id: usize) {
        OWNERS.fetch_sub(1, SeqCst);
        println!("reader {id} is done");
        if OWNERS.load(SeqCst) == 0 {
            drop(unsafe { Box::from_raw(self.0) });
        }
    }
}

fn main() {
    let scores = Box::into_raw(Box::new([7, 9, 6, 10]));
    let mut readers = Vec::new();
    for id in 0..2 {
        let handle = Handle(scores);
        readers.push(thread::spawn(move || {
            println!("reader {id} got {}", handle.total());
            handle.release(id);
        }));
    }
    for reader in readers {
        reader.join().unwrap();
    }
    println!("{} owners left", OWNERS.load(SeqCst));
}
