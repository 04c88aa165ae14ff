// Exercise: roll dice in two threads, counting the sixes and adding up the pips.
// expect: race SIXES
// expect: race pips
// oracle: ThreadSanitizer reports races on SIXES and pips; AddressSanitizer is silent
use std::thread;

static mut SIXES: u32 = 0;

fn roll(seed: &mut u32) -> u32 {
    *seed = seed.wrapping_mul(1103515245).wrapping_add(12345);
    (*seed >> 16) % 6 + 1
}

fn main() {
    let mut pips: u32 = 0;
    // The compiler will not send a pointer to a thread, but a number is fine.
    let address = &mut pips as *mut u32 as usize;
    let mut handles = Vec::new();
    for id in 1..=2 {
        handles.push(thread::spawn(move || {
            let mut seed = id;
            for _ in 0..3000 {
                let face = roll(&mut seed);
                unsafe {
                    *(address as *mut u32) += face;
                    if face == 6 {
                        SIXES += 1;
                    }
                }
            }
        }));
    }
    for handle in handles {
        handle.join().unwrap();
    }
    let sixes = unsafe { SIXES };
    println!("{sixes} sixes, {pips} pips");
}
