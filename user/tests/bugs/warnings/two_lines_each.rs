// Correct, but its four lines come out in any of six orders.
fn main() {
    let speak = |name| {
        std::thread::spawn(move || {
            println!("{name}1");
            println!("{name}2");
        })
    };
    for thread in ["a", "b"].map(speak) {
        thread.join().unwrap();
    }
}
