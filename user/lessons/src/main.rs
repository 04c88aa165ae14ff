//! Every lesson in one program, which runs the one that it is named after.
//!
//! A lesson's file holds the algorithms. What runs and judges them is in [`harness`], or for a
//! lesson that is a folder, beside them in its `mod.rs`.

#![no_std]
#![no_main]
#![allow(unused, reason = "parts of the harness have no lesson yet")]

extern crate alloc;

mod harness;

mod pathfinder;
mod philosophers;
mod prodcons;

const LESSONS: &[harness::Lesson] = &[prodcons::LESSON, philosophers::LESSON, pathfinder::LESSON];

runtime::main!(main);

fn main() -> runtime::ExitCode {
    harness::run(LESSONS)
}
