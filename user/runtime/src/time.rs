//! Clocks. Subtracting one [`Instant`] from another gives a [`Duration`].

use crate::call;
use abi::linux::{Timespec, clock};
use abi::{Call, Deadline};

pub use abi::Instant;
pub use core::time::Duration;

pub fn now() -> Instant {
    Instant(0) + read(clock::MONOTONIC)
}

/// The deadline that is `duration` from now.
pub fn after(duration: Duration) -> Deadline {
    Deadline::At(now() + duration)
}

/// How long the calling thread has been on a CPU.
pub fn thread_cpu_time() -> Duration {
    read(clock::THREAD_CPU_TIME)
}

/// The same for all of the process's threads, past and present.
pub fn process_cpu_time() -> Duration {
    read(clock::PROCESS_CPU_TIME)
}

fn read(clock: i32) -> Duration {
    let time = call::for_record(Call::ClockGettime, |out| [clock as u64, out]);
    time.ok()
        .and_then(Timespec::duration)
        .expect("the clock exists")
}
