//! The part of a family's round that uses files and pipes.

use super::family::{fork, map_shared, shared_at};
use crate::raw::call;
use crate::support::Room;
use abi::{Call, Error};
use alloc::{ffi::CString, format, vec, vec::Vec};
use core::ffi::CStr;
use core::sync::atomic::{AtomicU64, Ordering::SeqCst};
use fastrand::Rng;
use runtime::call::address;

const COUNTER: &CStr = c"/tmp/counter";
const TOKENS: u32 = 2;
const BROKEN_PIPE: u32 = 13;

pub struct Files {
    /// Holds [`TOKENS`] bytes when nobody has one.
    tokens: [u64; 2],
    shared: &'static Shared,
}

struct Shared {
    room: Room,
    count: AtomicU64,
}

impl Files {
    pub fn new() -> Self {
        let tokens = pipe();
        write(tokens[1], &[7; TOKENS as usize]);
        // SAFETY: it is all counters, and is never unmapped.
        let shared = unsafe { shared_at(map_shared(None)) };
        Self { tokens, shared }
    }

    pub fn act(&self, random: &mut Rng) {
        match random.u8(..10) {
            0..3 => self.borrow_a_token(),
            3..6 => self.count_under_a_lock(),
            6 => fork(random, |_| {
                loop {
                    close(lock_counter())
                }
            })
            .kill(random),
            7 => stream_from_a_child(random),
            _ => use_a_file_of_its_own(random),
        }
    }

    pub fn check_at_rest(&self) {
        close(self.tokens[1]);
        assert_eq!(read(self.tokens[0], &mut [0; 8]), TOKENS as usize);
        assert_eq!(read(self.tokens[0], &mut [0; 8]), 0);
        self.count_under_a_lock();
        call(Call::Unlink, [address(COUNTER)]).unwrap();
    }

    fn borrow_a_token(&self) {
        let mut token = [0];
        assert_eq!((read(self.tokens[0], &mut token), token), (1, [7]));
        self.shared.room.visit(TOKENS);
        write(self.tokens[1], &token);
    }

    fn count_under_a_lock(&self) {
        let (file, mut bytes) = (lock_counter(), [0; 8]);
        read(file, &mut bytes);
        let count = u64::from_le_bytes(bytes);
        assert_eq!(count, self.shared.count.fetch_add(1, SeqCst));
        runtime::thread::yield_now();
        call(Call::Pwrite64, [file, address(&(count + 1)), 8, 0]).unwrap();
        close(file);
    }
}

/// Closing the descriptor unlocks it.
fn lock_counter() -> u64 {
    const EXCLUSIVE: u64 = 2;
    let file = open(COUNTER);
    call(Call::Flock, [file, EXCLUSIVE]).unwrap();
    file
}

/// Often more than the pipe holds, and sometimes the reader leaves early.
fn stream_from_a_child(random: &mut Rng) {
    let ([from, to], sent) = (pipe(), noise(random, 100_000));
    let child = fork(random, |random| {
        close(from);
        (sent.chunks(random.usize(1000..90_000))).for_each(|chunk| write(to, chunk));
    });
    close(to);
    let (mut rest, mut buffer) = (&sent[..], vec![0; random.usize(1000..20_000)]);
    let mut stays = true;
    while stays && let count @ 1.. = read(from, &mut buffer) {
        rest = rest.strip_prefix(&buffer[..count]).expect("the same bytes");
        stays = random.u8(..20) > 0;
    }
    close(from);
    match child.status() {
        0 => assert!(rest.is_empty() || !stays),
        signal => assert_eq!((signal, stays), (BROKEN_PIPE, false)),
    }
}

fn use_a_file_of_its_own(random: &mut Rng) {
    let pid = call(Call::Getpid, []).unwrap();
    let [old, new] = ["old", "new"].map(|it| CString::new(format!("/tmp/{it}{pid}")).unwrap());
    let (file, mut contents) = (open(&old), noise(random, 20_000));
    write(file, &contents);
    call(Call::Rename, [address(&*old), address(&*new)]).unwrap();
    assert_eq!(call(Call::Unlink, [address(&*old)]), Err(Error::NotFound));

    contents.resize(random.usize(8..20_000), 0);
    call(Call::Ftruncate, [file, contents.len() as u64]).unwrap();
    let page = map_shared(Some(file));
    close(file);
    // SAFETY: the page is mapped until below.
    unsafe { shared_at::<AtomicU64>(page) }.store(pid, SeqCst);
    contents[..8].copy_from_slice(&pid.to_le_bytes());

    let (file, mut found) = (open(&new), vec![0; 20_000]);
    call(Call::Unlink, [address(&*new)]).unwrap();
    let count = read(file, &mut found);
    assert!(found[..count] == contents, "the file has other bytes");
    close(file);
    call(Call::Munmap, [page, 4096]).unwrap();
}

fn noise(random: &mut Rng, most: usize) -> Vec<u8> {
    let mut bytes = vec![0; random.usize(..most)];
    random.fill(&mut bytes);
    bytes
}

fn open(path: &CStr) -> u64 {
    const CREATE_TO_READ_AND_WRITE: u64 = 0o102;
    call(Call::Open, [address(path), CREATE_TO_READ_AND_WRITE, 0o600]).unwrap()
}

fn pipe() -> [u64; 2] {
    let mut ends = [0_u32; 2];
    call(Call::Pipe, [address(&raw mut ends)]).unwrap();
    ends.map(u64::from)
}

fn read(from: u64, buffer: &mut [u8]) -> usize {
    let (start, length) = (address(buffer.as_mut_ptr()), buffer.len() as u64);
    call(Call::Read, [from, start, length]).unwrap() as usize
}

fn write(to: u64, bytes: &[u8]) {
    let length = bytes.len() as u64;
    assert_eq!(call(Call::Write, [to, address(bytes), length]), Ok(length));
}

fn close(descriptor: u64) {
    call(Call::Close, [descriptor]).unwrap();
}
