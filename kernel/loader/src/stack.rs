//! The stack that a program starts on, laid out as Linux does it.
//!
//! From the stack pointer upward: the argument count, the arguments' addresses, the environment's,
//! the auxiliary vector, and then the bytes that those point to.

use crate::{Executable, PAGE};

const AT_NULL: u64 = 0;
const AT_PHDR: u64 = 3;
const AT_PHENT: u64 = 4;
const AT_PHNUM: u64 = 5;
const AT_PAGESZ: u64 = 6;
const AT_ENTRY: u64 = 9;
const AT_UID: u64 = 11;
const AT_EUID: u64 = 12;
const AT_GID: u64 = 13;
const AT_EGID: u64 = 14;
const AT_CLKTCK: u64 = 17;
const AT_SECURE: u64 = 23;
const AT_RANDOM: u64 = 25;
const AT_EXECFN: u64 = 31;

const PROGRAM_HEADER_BYTES: u64 = 56;

/// Lays it out just below `top`, through `write`, and returns the stack pointer.
/// Each word of `arguments` and `environment` ends in a zero byte.
pub fn first_stack<E>(
    executable: &Executable,
    ([arguments, environment], random): ([&[u8]; 2], [u8; 16]),
    top: u64,
    mut write: impl FnMut(u64, &[u8]) -> Result<(), E>,
) -> Result<u64, E> {
    let random_at =
        top - (random.len() + arguments.len() + environment.len()).next_multiple_of(16) as u64;
    let arguments_at = random_at + random.len() as u64;
    write(random_at, &random)?;
    let environment_at = arguments_at + arguments.len() as u64;
    write(arguments_at, arguments)?;
    write(environment_at, environment)?;

    let count = addresses(arguments, arguments_at).count() as u64;
    let auxiliary = [
        [AT_PHDR, executable.headers.0],
        [AT_PHENT, PROGRAM_HEADER_BYTES],
        [AT_PHNUM, executable.headers.1.into()],
        [AT_PAGESZ, PAGE],
        [AT_ENTRY, executable.entry],
        [AT_UID, 0],
        [AT_EUID, 0],
        [AT_GID, 0],
        [AT_EGID, 0],
        [AT_CLKTCK, 100],
        [AT_SECURE, 0],
        [AT_RANDOM, random_at],
        [AT_EXECFN, arguments_at],
        [AT_NULL, 0],
    ];
    let words = [count]
        .into_iter()
        .chain(addresses(arguments, arguments_at))
        .chain([0]);
    let words = words
        .chain(addresses(environment, environment_at))
        .chain([0]);
    let words = words.chain(auxiliary.into_iter().flatten());

    // Any thread may read all this. So it shares no page with the main thread's variables, or
    // `explore` would have to watch those too.
    let bottom = (random_at - 8 * words.clone().count() as u64) / PAGE * PAGE;
    for (word, at) in words.zip((bottom..).step_by(8)) {
        write(at, &word.to_le_bytes())?;
    }
    Ok(bottom)
}

fn addresses(words: &[u8], start: u64) -> impl Iterator<Item = u64> + Clone {
    let each = words.split_inclusive(|&byte| byte == 0);
    each.scan(start, |next, word| {
        Some(core::mem::replace(next, *next + word.len() as u64))
    })
}
