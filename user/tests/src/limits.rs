//! At every limit the caller gets an error or is ended, and the kernel gets everything back.

use crate::actor::leak;
use crate::raw::call;
use crate::support::{ending_of, in_threads, leaks_nothing, start, start_scene, until};
use abi::limits::{MAX_CHANNEL_CAPACITY, MAX_HANDLES, MAX_REGIONS, MAX_THREADS_PER_PROCESS};
use abi::linux::Protection;
use abi::options::SpawnFlags;
use abi::records::ExitCause;
use abi::{Call, Error};
use runtime::call::address;
use runtime::sync::{Barrier, Semaphore};
use runtime::time::Duration;
use runtime::{memory, system, thread};

pub const TESTS: &[crate::Test] = crate::named![
    threads_handles_mappings_and_heap_run_out_with_an_error,
    running_out_of_memory_ends_the_process,
    a_family_that_breeds_without_end_dies_with_its_first,
];

pub const SCENES: &[crate::Test] = crate::named![
    all_threads,
    all_handles,
    all_mappings,
    all_heap,
    all_listings,
    all_memory,
    breed,
    crash_with_many_locks,
];

/// How often it worked, and why it then did not.
fn until_refused<T>(mut take: impl FnMut() -> abi::Result<T>) -> (usize, Error) {
    (0..)
        .find_map(|count| take().err().map(|error| (count, error)))
        .unwrap()
}

fn all_threads() {
    let never = leak(Semaphore::new(0));
    let refusal = until_refused(|| thread::Builder::new().spawn(|| never.down()));
    assert_eq!(refusal, (MAX_THREADS_PER_PROCESS - 1, Error::TryAgain));
}

fn all_handles() {
    assert_eq!(
        until_refused(|| call(Call::CondvarCreate, [])),
        (MAX_HANDLES, Error::TooManyHandles)
    );
}

fn all_mappings() {
    let mut page = memory::map(4 * MAX_REGIONS * memory::PAGE).unwrap();
    let (splits, error) = until_refused(|| {
        page = page.wrapping_add(2 * memory::PAGE);
        // SAFETY: nothing uses these pages.
        unsafe { memory::protect(page, memory::PAGE, Protection::READ) }
    });
    assert!(
        error == Error::OutOfMemory && (MAX_REGIONS / 2 - 20..=MAX_REGIONS / 2).contains(&splits)
    );
}

fn all_heap() {
    assert_eq!(
        until_refused(|| call(Call::ChannelCreate, [MAX_CHANNEL_CAPACITY as u64])).1,
        Error::OutOfMemory
    );
}

/// Each list of a dead child's locks is a copy in the kernel, and many are made at once.
fn all_listings() {
    let child = start_scene("limits::crash_with_many_locks");
    assert_eq!(child.wait().cause(), ExitCause::Signal);
    let room = address(memory::map(4 << 20).unwrap());
    // While the copies fill the heap, starting or ending a thread could be refused.
    let together = Barrier::new(40);
    in_threads(40, |_, _| {
        together.wait();
        let listed = call(Call::ListLocks, [room, 20_000, child.pid().0.into()]);
        assert!(matches!(listed, Ok(18_000..) | Err(Error::OutOfMemory)));
        together.wait();
    });
}

fn crash_with_many_locks() {
    (0..300).for_each(|_| _ = call(Call::MonitorCreate, [0, 60]).unwrap());
    runtime::process::abort();
}

fn threads_handles_mappings_and_heap_run_out_with_an_error() {
    for scene in [
        "limits::all_threads",
        "limits::all_handles",
        "limits::all_mappings",
        "limits::all_heap",
        "limits::all_listings",
    ] {
        leaks_nothing(|| assert_eq!(ending_of(scene), (ExitCause::Exited, 0), "{scene}"));
    }
}

fn all_memory() {
    // So far apart that each touch costs page tables as well.
    loop {
        // SAFETY: just mapped.
        unsafe { memory::map(1 << 21).unwrap().write_volatile(1) };
    }
}

fn running_out_of_memory_ends_the_process() {
    leaks_nothing(|| {
        assert_eq!(
            ending_of("limits::all_memory"),
            (ExitCause::OutOfMemory, 137)
        )
    });
}

fn breed() {
    loop {
        match start(&["limits::breed"], SpawnFlags::empty()) {
            Ok(child) => core::mem::forget(child),
            Err(_) => thread::sleep(Duration::from_millis(20)),
        }
    }
}

fn a_family_that_breeds_without_end_dies_with_its_first() {
    leaks_nothing(|| {
        let _first = start_scene("limits::breed");
        until(|| system::describe().processes >= 56);
    });
}
