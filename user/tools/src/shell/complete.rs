//! What the word before the cursor could become.

use crate::job;
use alloc::vec::Vec;

/// Returns the word as it stands, and the words that start with it.
pub fn candidates(before_cursor: &str) -> (&str, Vec<&'static str>) {
    let (earlier, word) = before_cursor
        .rsplit_once(' ')
        .unwrap_or(("", before_cursor));
    let previous = earlier.split_whitespace().next_back();
    let mut all: Vec<_> = match previous.and_then(catalog::lesson) {
        Some(lesson) => lesson.variants.iter().map(|variant| variant.name).collect(),
        None if matches!(previous, None | Some("explore")) => {
            catalog::names().chain(job::own_programs()).collect()
        }
        None => Vec::new(),
    };
    all.retain(|candidate| candidate.starts_with(word));
    (word, all)
}

/// The longest text that all of `words` start with.
pub fn common_start<'a>(words: &[&'a str]) -> &'a str {
    let mut start = words.first().copied().unwrap_or_default();
    while !words.iter().all(|word| word.starts_with(start)) {
        start = &start[..start.floor_char_boundary(start.len() - 1)];
    }
    start
}
