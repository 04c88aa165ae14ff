//! Random system calls with wild arguments, while another thread unmaps their buffers.
//!
//! A round may wreck itself or wait for ever. The kernel must go on, and get everything back.

mod plausible;

use crate::raw::call;
use crate::stress::linux::catch;
use crate::support::{in_threads, leaks_nothing, peek, start};
use abi::linux::signal::KILL;
use abi::options::SpawnFlags;
use abi::{Call, Priority};
use alloc::string::ToString;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use fastrand::Rng;
use runtime::call::{address, by_number};
use runtime::time::{self, Duration};
use runtime::{ExitCode, println, process, thread};

pub const TESTS: &[crate::Test] = crate::named![a_short_spell];

const MOST_IN_A_ROUND: u64 = 5000;
/// Far from anything that the round needs to keep running.
const SCRATCH: u64 = 0x1000_0000_0000;
const SCRATCH_BYTES: u64 = 8 * 4096;
const THREADS: usize = 5;
/// The signal that ends a wait, so that a round goes on although its calls block.
const NUDGE: u64 = 10;
const BROKEN_PIPE: u64 = 13;
const ALARM: u64 = 14;

static CALLS: AtomicU64 = AtomicU64::new(0);
/// What recent calls returned: handles, addresses and thread ids among them.
static RESULTS: [AtomicU64; 16] = [const { AtomicU64::new(0) }; _];
/// Those of our own calls alone, so that the many others do not crowd out the handles.
static OWN_RESULTS: [AtomicU64; 8] = [const { AtomicU64::new(0) }; _];

/// A bit for each call that has succeeded, by its place in [`Call::ALL`].
static SUCCEEDED: [AtomicU64; Call::ALL.len().div_ceil(64)] = [const { AtomicU64::new(0) }; _];

fn a_short_spell() {
    run(20_000, 1);
}

pub fn run(calls: u64, seed: u64) {
    thread::set_priority(thread::id(), Priority::HIGHEST).unwrap();
    let (mut random, mut made, mut rounds) = (Rng::with_seed(seed), 0, 0);
    let holdings = leaks_nothing(|| {
        while made < calls {
            let silent = SpawnFlags::NO_INPUT | SpawnFlags::NO_OUTPUT;
            let child = start(&["fuzz-round", &random.u64(..).to_string()], silent).unwrap();
            let (mut so_far, mut patience) = (0, Duration::from_millis(200));
            while child.wait_until(time::after(patience)).is_err() {
                let now = peek(&child, &CALLS);
                if core::mem::replace(&mut so_far, now) == now {
                    break; // Dropping it kills it.
                }
                patience = Duration::from_millis(10);
            }
            // It may have scribbled on its own count.
            made += peek(&child, &CALLS).min(MOST_IN_A_ROUND);
            rounds += 1;
            for bits in &SUCCEEDED {
                bits.fetch_or(peek(&child, bits), Relaxed);
            }
        }
    });
    println!("{made} calls in {rounds} processes");
    println!("never seen to succeed: {:?}", never_succeeded());
    println!("before and after: {holdings:?}");
}

/// Shows how deep the arguments get. Some calls never return, and some are only for the tools.
fn never_succeeded() -> Vec<Call> {
    let has_not = |place: usize| SUCCEEDED[place / 64].load(Relaxed) & 1 << (place % 64) == 0;
    let places = (0..Call::ALL.len()).filter(|&place| has_not(place));
    places.map(|place| Call::ALL[place]).collect()
}

pub fn round(seed: u64) {
    remap(SCRATCH, SCRATCH_BYTES);
    for signal in [NUDGE, BROKEN_PIPE, ALARM] {
        catch(signal, 0);
    }
    in_threads(THREADS, |number, _| {
        let random = &mut Rng::with_seed(seed ^ number as u64);
        while CALLS.load(Relaxed) < MOST_IN_A_ROUND {
            if number == 0 {
                pull_the_rug(random)
            } else {
                make_a_call(random)
            }
        }
        let _or_childless = call(Call::Kill, [u64::MAX, KILL.into()]);
        process::exit(ExitCode::SUCCESS)
    });
}

fn remap(start: u64, bytes: u64) {
    let _may_be_refused = call(Call::Mmap, [start, bytes, 3, 0x32]);
}

fn pull_the_rug(random: &mut Rng) {
    let page = SCRATCH + random.u64(..SCRATCH_BYTES) / 4096 * 4096;
    let _may_be_refused = call(Call::Munmap, [page, 4096]);
    thread::yield_now();
    remap(page, 4096);
    let _may_be_refused = call(
        Call::Getrandom,
        [page + random.u64(..4000), random.u64(..96)],
    );
    let _or_gone = call(Call::Tkill, [2 + random.u64(1..THREADS as u64), NUDGE]);
    let _or_nudged = call(Call::Nanosleep, [address(&[0_u64, 100_000])]);
}

fn make_a_call(random: &mut Rng) {
    use Call::*;
    let number = match *random.choice(Call::ALL).unwrap() {
        // These tend to end the round or hold it up, so they come less often.
        Exit | ExitGroup | Clone | Execve | RtSigreturn | Pause | RtSigsuspend | RtSigtimedwait
        | Kill | Tkill | Tgkill | ArchPrctl
            if random.u8(..20) > 0 =>
        {
            Futex as u64
        }
        // These cost as much as hundreds of others.
        Fork | Vfork if random.u8(..4) > 0 => Wait4 as u64,
        _ if random.u8(..50) == 0 => random.u64(..1400),
        known => known as u64,
    };
    let mut arguments = [(); 6].map(|()| argument(random));
    if random.bool() && number >= HandleClose as u64 {
        arguments[0] = random.choice(&OWN_RESULTS).unwrap().load(Relaxed);
    }
    let known = Call::from_number(number);
    if let Some(call) = known.filter(|_| random.u8(..4) > 0) {
        plausible::tame(call, &mut arguments, random);
    }
    if random.u8(..10) > 0 {
        keep_it_short(number, &mut arguments, random);
    }
    CALLS.fetch_add(1, Relaxed);
    // SAFETY: none. This process is expendable.
    match (known, unsafe { by_number(number, arguments) }) {
        (Some(Fork | Vfork | Clone), Ok(0)) => be_a_child(&mut random.fork()),
        (Some(call), Ok(result)) => note_success(call, result, random),
        _ => {}
    }
}

/// Its life is short, or the family would grow without end.
fn be_a_child(random: &mut Rng) -> ! {
    const EVERY_MILLISECOND: [u64; 4] = [0, 1000, 0, 1000];
    let _may_be_refused = call(Call::Setitimer, [0, address(&EVERY_MILLISECOND)]);
    (0..random.u8(..30)).for_each(|_| make_a_call(random));
    process::exit(ExitCode::SUCCESS)
}

fn note_success(call: Call, result: u64, random: &mut Rng) {
    let place = Call::ALL.iter().position(|&it| it == call).unwrap();
    SUCCEEDED[place / 64].fetch_or(1 << (place % 64), Relaxed);
    plausible::note_result(call, result);
    if result >= 2 {
        random.choice(&RESULTS).unwrap().store(result, Relaxed);
    }
    if result >= 2 && call as u64 >= Call::HandleClose as u64 {
        random.choice(&OWN_RESULTS).unwrap().store(result, Relaxed);
    }
}

/// Gives a call that would wait a deadline that is near.
fn keep_it_short(number: u64, arguments: &mut [u64; 6], random: &mut Rng) {
    use Call::*;
    static BRIEFLY: [u64; 2] = [0, 50_000];
    let near = time::after(Duration::from_micros(random.u64(..100))).number();
    match Call::from_number(number) {
        Some(SemaphoreDown | MutexLock | MonitorEnter | RwLockRead | RwLockWrite | BarrierWait) => {
            arguments[1] = near
        }
        Some(ChannelSend | ChannelReceive) => arguments[2] = near,
        Some(CondvarWait | MonitorWait) => arguments[3] = near,
        Some(Nanosleep) => arguments[0] = address(&BRIEFLY),
        Some(ClockNanosleep) => arguments[2] = address(&BRIEFLY),
        Some(Futex) => (arguments[1], arguments[3]) = (random.u64(..14), address(&BRIEFLY)),
        _ => {}
    }
}

fn argument(random: &mut Rng) -> u64 {
    const EDGES: [u64; 8] = [
        0,
        1 << 31,
        1 << 32,
        0x7fff_ffff_f000,
        1 << 47,
        1 << 63,
        0xffff_8000_0000_0000,
        0xffff_ffff_8000_0000,
    ];
    match random.u8(..16) {
        0..3 => 0,
        3..6 => random.u64(..8),
        6 => random.u64(..300),
        7..10 => SCRATCH + random.u64(..=SCRATCH_BYTES) / 8 * 8,
        10 => SCRATCH + random.u64(..=8) * 4096 - random.u64(..2) * random.u64(..16),
        11 | 12 => random.choice(&RESULTS).unwrap().load(Relaxed),
        13 => random
            .choice(EDGES)
            .unwrap()
            .wrapping_add_signed(random.i64(-2..=2)),
        14 => 1 << random.u32(..64),
        _ => random.u64(..),
    }
}
