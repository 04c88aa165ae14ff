//! Every lesson in one program, which runs the one that it is named after.
//!
//! A lesson's file holds the algorithms. What runs and judges them is in [`harness`], or for a
//! lesson that is a folder, beside them in its `mod.rs`.

#![no_std]
#![no_main]

extern crate alloc;

mod harness;

mod bakery;
mod banker;
mod barrier;
mod cost;
mod deadlock;
mod entry;
mod irq;
mod lockfree;
mod milk;
mod monitor;
mod mutex;
mod pathfinder;
mod peterson;
mod philosophers;
mod pipe;
mod prodcons;
mod race;
mod readers;
mod reorder;
mod semaphore;
mod server;
mod sleeplock;
mod spinlock;
mod transaction;

const LESSONS: &[harness::Lesson] = &[
    race::LESSON,
    milk::LESSON,
    entry::LESSON,
    peterson::LESSON,
    bakery::LESSON,
    reorder::LESSON,
    irq::LESSON,
    sleeplock::LESSON,
    spinlock::LESSON,
    lockfree::LESSON,
    transaction::LESSON,
    prodcons::LESSON,
    semaphore::LESSON,
    mutex::LESSON,
    monitor::LESSON,
    readers::LESSON,
    barrier::LESSON,
    pipe::LESSON,
    server::LESSON,
    philosophers::LESSON,
    pathfinder::LESSON,
    deadlock::LESSON,
    banker::LESSON,
    cost::LESSON,
];

runtime::main!(main);

fn main() -> runtime::ExitCode {
    harness::run(LESSONS)
}
