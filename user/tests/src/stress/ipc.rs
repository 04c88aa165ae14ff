//! The part of a family's round that uses System V's objects and a POSIX queue.

use super::family::{fork, shared_at};
use crate::raw::call;
use crate::support::Room;
use abi::{Call, Error, Result};
use fastrand::Rng;
use runtime::call::address;

const FORKS: usize = 4;
/// In the POSIX queue. The other has one of each of these types.
const TOKENS: u64 = 2;

const PRIVATE: u64 = 0;
const REMOVE: u64 = 0;
const NO_WAIT: u64 = 0o4000;
const UNDO: i16 = 0x1000;

pub struct Objects {
    forks: u64,
    /// It holds [`Rooms`]. It has been removed, and lives on through the first attachment.
    segment: u64,
    queue: u64,
    posix_queue: u64,
}

struct Rooms {
    forks: [Room; FORKS],
    types: [Room; TOKENS as usize],
    posix: Room,
}

impl Objects {
    pub fn new() -> Self {
        const CREATE_TO_READ_AND_WRITE: u64 = 0o102;
        let this = Self {
            forks: call(Call::Semget, [PRIVATE, FORKS as u64]).unwrap(),
            segment: call(Call::Shmget, [PRIVATE, size_of::<Rooms>() as u64]).unwrap(),
            queue: call(Call::Msgget, [PRIVATE]).unwrap(),
            posix_queue: call(Call::MqOpen, [address(c"q"), CREATE_TO_READ_AND_WRITE]).unwrap(),
        };
        call(Call::Shmat, [this.segment]).unwrap();
        call(Call::Shmctl, [this.segment, REMOVE]).unwrap();
        (0..FORKS as i16).for_each(|index| operate(this.forks, &[[index, 1, 0]]).unwrap());
        for token in 1..=TOKENS {
            call(Call::Msgsnd, [this.queue, address(&[token, !token]), 8]).unwrap();
            call(Call::MqTimedsend, [this.posix_queue, address(&token), 8]).unwrap();
        }
        this
    }

    pub fn act(&self, random: &mut Rng) {
        let start = call(Call::Shmat, [self.segment]).unwrap();
        // SAFETY: it is all counters, and is attached until below.
        let rooms: &Rooms = unsafe { shared_at(start) };
        match random.u8(..12) {
            0..4 => self.with_two_forks(random, |fork| rooms.forks[fork].visit(1)),
            4..7 => self.borrow_a_type(rooms, random.u64(1..=TOKENS)),
            7..10 => self.borrow_from_the_posix_queue(rooms, random.u64(..3)),
            // Whatever it holds when it is killed must come back.
            10 => fork(random, |random| {
                loop {
                    self.with_two_forks(random, |_| runtime::thread::yield_now())
                }
            })
            .kill(random),
            _ => remove_a_set_under_a_child(random),
        }
        call(Call::Shmdt, [start]).unwrap();
    }

    pub fn check_at_rest(&self) {
        const GET_ALL: u64 = 13;
        const DESCRIBE: u64 = 2;
        let (mut values, mut facts) = ([0_u16; FORKS], [0_u64; 15]);
        let (to_values, to_facts) = (address(&raw mut values), address(&raw mut facts));
        call(Call::Semctl, [self.forks, 0, GET_ALL, to_values]).unwrap();
        assert_eq!(values, [1; FORKS]);
        call(Call::Shmctl, [self.segment, DESCRIBE, to_facts]).unwrap();
        assert_eq!(facts[11], 1, "attachments");
        call(Call::MqGetsetattr, [self.posix_queue, 0, to_facts]).unwrap();
        assert_eq!(facts[3], TOKENS, "messages");
        let take = || call(Call::Msgrcv, [self.queue, to_facts, 8, 0, NO_WAIT]).ok();
        assert_eq!(core::iter::from_fn(take).count() as u64, TOKENS);
    }

    /// Sometimes it gives up so soon that the time-out races with being served.
    fn with_two_forks(&self, random: &mut Rng, eat: impl Fn(usize)) {
        let left = random.usize(..FORKS);
        let forks = [left, (left + 1) % FORKS];
        let [take, give] = [-1, 1].map(|change| forks.map(|fork| [fork as i16, change, UNDO]));
        let briefly = [0, random.u64(..200_000)];
        let span = if random.bool() { address(&briefly) } else { 0 };
        match call(Call::Semtimedop, [self.forks, address(&take), 2, span]) {
            Err(Error::TryAgain) if span != 0 => return,
            outcome => outcome.unwrap(),
        };
        forks.into_iter().for_each(eat);
        operate(self.forks, &give).unwrap();
    }

    fn borrow_a_type(&self, rooms: &Rooms, wanted: u64) {
        let mut message = [0_u64; 2];
        let at = address(&raw mut message);
        assert_eq!(call(Call::Msgrcv, [self.queue, at, 8, wanted]), Ok(8));
        assert_eq!(message, [wanted, !wanted]);
        rooms.types[wanted as usize - 1].visit(1);
        call(Call::Msgsnd, [self.queue, at, 8]).unwrap();
    }

    fn borrow_from_the_posix_queue(&self, rooms: &Rooms, priority: u64) {
        let mut text = [0_u64; 1024];
        let (queue, at) = (self.posix_queue, address(&raw mut text));
        assert_eq!(call(Call::MqTimedreceive, [queue, at, 8192]), Ok(8));
        assert!((1..=TOKENS).contains(&text[0]));
        rooms.posix.visit(TOKENS as u32);
        call(Call::MqTimedsend, [queue, at, 8, priority]).unwrap();
    }
}

fn remove_a_set_under_a_child(random: &mut Rng) {
    let set = call(Call::Semget, [PRIVATE, 1]).unwrap();
    let child = fork(random, |_| {
        let outcome = operate(set, &[[0, -1, UNDO]]);
        assert!(matches!(outcome, Err(Error::Removed | Error::Invalid)));
    });
    (0..random.u8(..8)).for_each(|_| runtime::thread::yield_now());
    call(Call::Semctl, [set, 0, REMOVE]).unwrap();
    assert_eq!(child.status(), 0);
}

/// Each operation is an index, a change and flags.
fn operate(set: u64, operations: &[[i16; 3]]) -> Result {
    let count = operations.len() as u64;
    call(Call::Semop, [set, address(operations), count]).map(drop)
}
