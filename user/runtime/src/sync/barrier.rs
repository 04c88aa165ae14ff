use super::handle::{Handle, Primitive, must};
use abi::{Call, Deadline, Result};

/// Nobody goes on until everybody has arrived. It can be used again at once.
pub struct Barrier(Handle);

impl Barrier {
    pub fn new(parties: usize) -> Self {
        Self(Handle::create(Call::BarrierCreate, [parties as u64]))
    }

    /// Returns `true` to the last to arrive.
    #[track_caller]
    pub fn wait(&self) -> bool {
        must(self.wait_until(Deadline::Never))
    }

    /// A thread that times out no longer counts as having arrived.
    pub fn wait_until(&self, deadline: Deadline) -> Result<bool> {
        self.0
            .call(Call::BarrierWait, [deadline.number()])
            .map(|last| last != 0)
    }
}

impl Primitive for Barrier {
    fn handle(&self) -> &Handle {
        &self.0
    }
}
