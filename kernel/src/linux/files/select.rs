//! `select`: the same wait as `poll`, asked for with sets of bits.

use super::Events;
use super::descriptors::Descriptor;
use super::poll::{Interest, masked, timed, wait_for_any};
use crate::memory::UserPtr;
use crate::process::Task;
use abi::limits::MAX_DESCRIPTORS;
use abi::linux::Timespec;
use abi::{Error, Result};
use alloc::vec::Vec;
use core::time::Duration;

type Set = [u8; MAX_DESCRIPTORS / 8];

/// What puts a descriptor in each of the three sets. Nothing here has urgent data.
const MEANINGS: [Events; 3] = [
    (Events::READABLE.union(Events::NO_WRITER)).union(Events::NO_READER),
    Events::WRITABLE.union(Events::NO_READER),
    Events::empty(),
];

fn has(set: &Set, number: usize) -> bool {
    set[number / 8] >> (number % 8) & 1 != 0
}

fn select_for(
    task: &Task,
    count: i32,
    places: [UserPtr<u8>; 3],
    span: Option<Duration>,
) -> Result<usize> {
    let count = (usize::try_from(count).or(Err(Error::Invalid))?).min(MAX_DESCRIPTORS);
    let bytes = count.next_multiple_of(64) / 8;
    let mut sets: [Set; 3] = [[0; _]; 3];
    for (set, place) in sets
        .iter_mut()
        .zip(places)
        .filter(|(_, it)| it.given().is_some())
    {
        task.space().read_bytes(place, &mut set[..bytes])?;
    }
    let mut all = Vec::new();
    for number in (0..count).filter(|&number| sets.iter().any(|set| has(set, number))) {
        let asked = sets
            .iter()
            .zip(MEANINGS)
            .filter(|(set, _)| has(set, number));
        all.push(Interest {
            descriptor: Descriptor(number as i32),
            wanted: asked.map(|(_, meaning)| meaning).collect(),
            found: Events::empty(),
        });
    }
    wait_for_any(task, &mut all, span)?;
    if all.iter().any(|it| it.found == Events::NOT_OPEN) {
        return Err(Error::BadHandle);
    }
    let mut ready = 0;
    for ((asked, meaning), place) in sets.iter().zip(MEANINGS).zip(places) {
        let mut answer: Set = [0; _];
        let found = all.iter().filter(|it| it.found.intersects(meaning));
        for number in found
            .map(|it| it.descriptor.0 as usize)
            .filter(|&it| has(asked, it))
        {
            answer[number / 8] |= 1 << (number % 8);
            ready += 1;
        }
        if place.given().is_some() {
            task.space().write_bytes(place, &answer[..bytes])?;
        }
    }
    Ok(ready)
}

pub fn select(
    task: &mut Task,
    count: i32,
    readable: UserPtr<u8>,
    writable: UserPtr<u8>,
    urgent: UserPtr<u8>,
    limit: UserPtr<[i64; 2]>,
) -> Result<usize> {
    let decode = |[seconds, micros]: [i64; 2]| {
        let seconds = Duration::from_secs(seconds.try_into().ok()?);
        Some(seconds.saturating_add(Duration::from_micros(micros.try_into().ok()?)))
    };
    let encode = |left: Duration| [left.as_secs() as i64, left.subsec_micros().into()];
    timed(task, limit, decode, encode, |span| {
        select_for(task, count, [readable, writable, urgent], span)
    })
}

/// `pselect6`, whose last argument leads to a mask's address and size.
pub fn select_masked(
    task: &mut Task,
    count: i32,
    readable: UserPtr<u8>,
    writable: UserPtr<u8>,
    urgent: UserPtr<u8>,
    limit: UserPtr<Timespec>,
    mask: UserPtr<[u64; 2]>,
) -> Result<usize> {
    let [mask, bytes] = (mask.given()).map_or(Ok([0; 2]), |mask| task.space().read(mask))?;
    masked(task, (UserPtr::new(mask), bytes as usize), |task| {
        timed(task, limit, Timespec::duration, Timespec::from, |span| {
            select_for(task, count, [readable, writable, urgent], span)
        })
    })
}
