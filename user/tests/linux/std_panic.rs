// status: 101
//! A panic in main ends the process, although another thread is still asleep.

fn main() {
    std::thread::spawn(|| std::thread::sleep(std::time::Duration::from_secs(1000)));
    println!("about to panic");
    panic!("on purpose");
}
