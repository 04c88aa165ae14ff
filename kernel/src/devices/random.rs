//! Random bytes: good for shuffling and hashing, not for secrets.

use crate::arch::{Rank, SpinLock, clock};
use fastrand::Rng;

static GENERATOR: SpinLock<Rng> = SpinLock::new(Rank::Device, Rng::with_seed(0));

pub fn fill(bytes: &mut [u8]) {
    let mut generator = GENERATOR.lock();
    let stirred = generator.u64(..) ^ clock::ticks();
    generator.seed(stirred);
    generator.fill(bytes);
}
