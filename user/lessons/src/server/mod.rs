//! Putting it together: the parts of a threaded server.

mod pool;
mod set;

use crate::harness::*;

pub const LESSON: Lesson = Lesson {
    name: "server",
    sizes: &[&WORKERS, &REQUESTS, &KEYS],
    variants: &[("pool", pool::pool), ("set", set::set)],
};

static WORKERS: Size = Size::new("workers", "serving threads", 1..=32, 3, 2);
static REQUESTS: Size = Size::new("requests", "requests for `pool`", 1..=100_000, 200, 3);
static KEYS: Size = Size::new("keys", "keys for `set`", 2..=2000, 32, 3);
