//! What is built in: every lesson, variant and tool, with a line on each.
//!
//! The listings and the tests read the verdict that each variant is expected to give. A lesson
//! never does: its verdict comes from watching the algorithm run.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

mod lessons;
mod listing;
mod nearest;
mod tools;
mod variant;

pub use lessons::{CHAPTERS, Chapter, Lesson};
pub use listing::Listing;
pub use nearest::nearest;
pub use tools::{TOOLS, Tool};
pub use variant::{Property, Variant};

/// All lessons, in teaching order.
pub fn lessons() -> impl Iterator<Item = &'static Lesson> {
    CHAPTERS.iter().flat_map(|chapter| chapter.lessons)
}

pub fn lesson(name: &str) -> Option<&'static Lesson> {
    lessons().find(|lesson| lesson.name == name)
}

pub fn tool(name: &str) -> Option<&'static Tool> {
    TOOLS.iter().find(|tool| tool.name == name)
}

/// The name of every lesson and tool.
pub fn names() -> impl Iterator<Item = &'static str> {
    let tools = TOOLS.iter().map(|tool| tool.name);
    lessons().map(|lesson| lesson.name).chain(tools)
}
