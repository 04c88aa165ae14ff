// Exercise: three threads take turns adding words to a story.
// expect: nothing
// oracle: ThreadSanitizer wrongly reports races (Rust's std is not instrumented); AddressSanitizer is silent
use std::sync::{Arc, Condvar, Mutex};
use std::thread;

struct Story {
    turn: usize,
    text: String,
}

fn main() {
    let words = [["once", "time"], ["upon", "threads"], ["a", "agreed"]];
    let story = Story {
        turn: 0,
        text: String::new(),
    };
    let shared = Arc::new((Mutex::new(story), Condvar::new()));
    let mut handles = Vec::new();
    for (id, mine) in words.into_iter().enumerate() {
        let shared = Arc::clone(&shared);
        handles.push(thread::spawn(move || {
            let (lock, changed) = &*shared;
            for word in mine {
                let mut story = lock.lock().unwrap();
                while story.turn % 3 != id {
                    story = changed.wait(story).unwrap();
                }
                story.text.push_str(word);
                story.text.push(' ');
                story.turn += 1;
                changed.notify_all();
            }
        }));
    }
    for handle in handles {
        handle.join().unwrap();
    }
    println!("{}", shared.0.lock().unwrap().text.trim());
}
