//! A thread for each request would let a crowd use up the machine. A pool sets a limit.

use super::{REQUESTS, WORKERS};
use crate::harness::*;

const BACKLOG: usize = 4;

pub fn pool() {
    tries(
        "A listener sends requests down a bounded channel, and a fixed number of workers receive \
         them. When the channel is full the listener waits.",
    );
    let (workers, requests) = (WORKERS.get(), REQUESTS.get());
    let queue = Channel::new(BACKLOG).named("requests");
    let listener = || {
        for request in 0..requests {
            queue.send(request).expect("only we close it");
        }
        queue.close();
        Vec::new()
    };
    let worker = || {
        let mut served = Vec::new();
        while let Some(request) = queue.receive() {
            widen(); // The work.
            served.push(request);
        }
        served
    };

    let names = [numbered("worker ", workers), vec!["listener".into()]].concat();
    let served = together(
        &names,
        |me| if me < workers { worker() } else { listener() },
    );
    for (number, served) in served[..workers].iter().enumerate() {
        say!("  worker {number} served {}", served.len());
    }
    let mut served = served.concat();
    served.sort_unstable();
    require!(
        served.into_iter().eq(0..requests),
        Invariant,
        "a request was lost, or served twice"
    );
    say!("Each of the {requests} requests was served once.");
    not_a_proof();
}
