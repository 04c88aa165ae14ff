use super::handle::{Handle, Primitive, must};
use abi::options::SemaphoreKind;
use abi::{Call, Deadline, Result};

/// A count of permits. It has no owner: any thread may call [`up`](Self::up).
pub struct Semaphore(Handle);

impl Semaphore {
    pub fn new(permits: u32) -> Self {
        Self(Handle::create(
            Call::SemaphoreCreate,
            [SemaphoreKind::Counting as u64, permits.into()],
        ))
    }

    /// Holds one permit at most: a second `up` merges with the first.
    pub fn binary(has_permit: bool) -> Self {
        Self(Handle::create(
            Call::SemaphoreCreate,
            [SemaphoreKind::Binary as u64, has_permit.into()],
        ))
    }

    /// Dijkstra's P: takes a permit, sleeping until there is one.
    #[track_caller]
    pub fn down(&self) {
        must(self.down_until(Deadline::Never));
    }

    pub fn try_down(&self) -> bool {
        self.down_until(Deadline::NOW).is_ok()
    }

    pub fn down_until(&self, deadline: Deadline) -> Result {
        self.0
            .call(Call::SemaphoreDown, [deadline.number()])
            .map(drop)
    }

    /// Dijkstra's V: gives a permit to the first waiter, or else to the count.
    #[track_caller]
    pub fn up(&self) {
        must(self.0.call(Call::SemaphoreUp, []));
    }
}

impl Primitive for Semaphore {
    fn handle(&self) -> &Handle {
        &self.0
    }
}
