// Dining philosophers who always pick up the lower-numbered fork first.
// expect: nothing
// oracle: TSan reported races under std's uninstrumented locks in 10 of 10 runs; ASan nothing.
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

struct Philosopher {
    name: String,
    left: usize,
    right: usize,
}

impl Philosopher {
    fn eat(&self, forks: &[Mutex<u32>]) {
        let mut first = forks[self.left.min(self.right)].lock().unwrap();
        let mut second = forks[self.left.max(self.right)].lock().unwrap();
        println!("{} is eating", self.name);
        thread::sleep(Duration::from_millis(1));
        *first += 1;
        *second += 1;
    }
}

fn main() {
    let names = ["Plato", "Hypatia", "Kant"];
    let forks = Arc::new(vec![Mutex::new(0), Mutex::new(0), Mutex::new(0)]);
    let mut handles = Vec::new();
    for (i, name) in names.iter().enumerate() {
        let philosopher = Philosopher {
            name: name.to_string(),
            left: i,
            right: (i + 1) % names.len(),
        };
        let forks = Arc::clone(&forks);
        handles.push(thread::spawn(move || {
            for _ in 0..2 {
                philosopher.eat(&forks);
            }
        }));
    }
    for handle in handles {
        handle.join().unwrap();
    }
    for (i, fork) in forks.iter().enumerate() {
        println!("Fork {} was used {} times", i, fork.lock().unwrap());
    }
}
