// Exercise: a pipeline of channels that turns messages into upper case.
// expect: nothing
// oracle: ThreadSanitizer wrongly reports races (Rust's std is not instrumented); AddressSanitizer is silent
use std::sync::mpsc;
use std::thread;

fn main() {
    let (raw_tx, raw_rx) = mpsc::channel::<String>();
    let (loud_tx, loud_rx) = mpsc::sync_channel::<String>(1);
    let mut handles = vec![];
    for name in ["ada", "alan"] {
        let tx = raw_tx.clone();
        handles.push(thread::spawn(move || {
            for i in 1..=3 {
                tx.send(format!("message {i} from {name}")).unwrap();
            }
        }));
    }
    drop(raw_tx);
    handles.push(thread::spawn(move || {
        for mut message in raw_rx {
            message.make_ascii_uppercase();
            message.push('!');
            loud_tx.send(message).unwrap();
        }
    }));

    let mut all: Vec<String> = loud_rx.iter().collect();
    for h in handles {
        h.join().unwrap();
    }
    all.sort();
    for message in all {
        println!("{message}");
    }
}
