//! The stack that a program starts on, laid out as Linux does it.
//!
//! From the stack pointer upward: the argument count, the arguments' addresses, the environment's
//! (none), the auxiliary vector, and then the bytes that those point to.

use crate::{Executable, PAGE};
use alloc::vec::Vec;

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

/// The bytes to put just below `top`. Each word of `arguments` ends in a zero byte.
pub fn first_stack(
    executable: &Executable,
    arguments: &[u8],
    random: [u8; 16],
    top: u64,
) -> Vec<u8> {
    let text_bytes = (random.len() + arguments.len()).next_multiple_of(16);
    let random_at = top - text_bytes as u64;
    let arguments_at = random_at + random.len() as u64;

    let mut words = Vec::from([0]);
    let mut next = arguments_at;
    for argument in arguments.split_inclusive(|&byte| byte == 0) {
        words[0] += 1;
        words.push(next);
        next += argument.len() as u64;
    }
    words.extend([0, 0]);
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
    words.extend(auxiliary.as_flattened());
    words.resize(words.len().next_multiple_of(2), 0); // The stack pointer is a multiple of 16.

    let mut stack: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
    stack.extend(random.iter().chain(arguments));
    stack.resize(stack.len().next_multiple_of(16), 0);
    stack
}
