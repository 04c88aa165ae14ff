//! The date: read once from the PC's battery-backed clock, and kept by our own from then on.

use crate::arch::clock;
use core::time::Duration;
use spin::Once;
use x86_64::instructions::port::Port;

static BOOTED: Once<Duration> = Once::new();

/// When our own clock read zero, counted from 1970. Zero if the PC does not know.
pub fn booted() -> Duration {
    BOOTED.get().copied().unwrap_or_default()
}

pub(super) fn init() {
    BOOTED.call_once(|| read().map_or(Duration::ZERO, Duration::from_secs));
}

fn register(number: u8) -> u8 {
    // SAFETY: on a PC these ports are that clock's, or nobody's, and reading changes nothing.
    unsafe {
        Port::new(0x70).write(number);
        Port::new(0x71).read()
    }
}

fn read() -> Option<u64> {
    const UPDATING: u8 = 1 << 7;
    const AFTERNOON: u8 = 1 << 7;
    const HOURS_24: u8 = 1 << 1;
    const BINARY: u8 = 1 << 2;

    let snapshot = || [0, 2, 4, 7, 8, 9].map(register);
    let mut fields = [0; 6];
    let steady =
        || register(0xa) & UPDATING == 0 && core::mem::replace(&mut fields, snapshot()) == fields;
    clock::poll(Duration::from_millis(10), steady).then_some(())?;

    let format = register(0xb);
    let number = |field: u8| {
        u64::from(if format & BINARY != 0 {
            field
        } else {
            field / 16 * 10 + field % 16
        })
    };
    let [second, minute, hour, day, month, year] = fields.map(number);
    let hour = match format & HOURS_24 {
        0 => number(fields[2] & !AFTERNOON) % 12 + 12 * u64::from(fields[2] & AFTERNOON != 0),
        _ => hour,
    };
    const DAYS_BEFORE: [u64; 12] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334];
    const DAYS_TO_2000: u64 = 10_957;
    let leap_days = (year + u64::from(month > 2)).div_ceil(4);
    let day_of_year = DAYS_BEFORE.get(month.checked_sub(1)? as usize)? + day.checked_sub(1)?;
    let days = DAYS_TO_2000 + 365 * year + leap_days + day_of_year;
    Some(((days * 24 + hour) * 60 + minute) * 60 + second)
}
