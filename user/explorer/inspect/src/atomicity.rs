//! Whether a plain load or store was written as an atomic one.
//!
//! On x86 both are the same instruction, so only the source can tell. Rust and C++ go through
//! functions that say so. C has a type, which `naming` knows, and built-ins that show only
//! in the `text`.

use crate::Program;

/// Parts of C++'s library that use the built-ins on plain fields.
const THREAD_SAFE_HEADERS: &[&str] =
    &["future", "semaphore_base.h", "stop_token", "gthr-default.h"];
const THREAD_SAFE_CLASSES: &[&str] = &["atomic", "_Sp_counted", "is_single_threaded"];

impl Program<'_> {
    /// Whether the instruction is part of an atomic type of Rust's or C++'s.
    pub fn is_atomic_code(&self, instruction: u64) -> bool {
        let says_so = |name: &str| THREAD_SAFE_CLASSES.iter().any(|part| name.contains(part));
        let symbol = self.image.symbol(instruction);
        if symbol.is_some_and(|it| it.is_rust() && !self.is_own_symbol(it) && says_so(it.name)) {
            return true;
        }
        let frames = self.frames_at(instruction);
        let mut library = frames.iter().take_while(|frame| !frame.own);
        library.any(|frame| match &frame.place {
            Some((file, _)) => {
                says_so(&frame.function) || says_so(file) || THREAD_SAFE_HEADERS.contains(&&**file)
            }
            // Nothing shows what Rust has inlined here.
            None => symbol.is_some_and(|symbol| symbol.is_rust()),
        })
    }
}
