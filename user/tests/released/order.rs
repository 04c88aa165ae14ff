// Prints the order in which its threads did things, and loses an update on some schedules.
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{mpsc, Mutex};
use std::{thread, time::Duration};

fn main() {
    let (order, total) = (Mutex::new(String::new()), AtomicU32::new(0));
    let (sender, receiver) = mpsc::channel();
    thread::scope(|scope| {
        for (name, nap) in [('a', 2), ('b', 1)] {
            let (order, total, sender) = (&order, &total, sender.clone());
            scope.spawn(move || {
                thread::sleep(Duration::from_millis(nap));
                order.lock().unwrap().push(name);
                sender.send(thread::available_parallelism().unwrap().get()).unwrap();
                total.store(total.load(SeqCst) + 1, SeqCst);
                order.lock().unwrap().push(name.to_ascii_uppercase());
            });
        }
        println!("{} CPUs", receiver.recv().unwrap());
    });
    println!("{}, total {total:?}", order.lock().unwrap());
    std::process::exit(2 - total.into_inner() as i32);
}
