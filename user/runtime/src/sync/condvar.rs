use super::MutexGuard;
use super::handle::{Handle, Primitive, must};
use abi::{Call, Deadline, Error, Result};

/// A place to sleep with a mutex unlocked. A signal with no waiter is lost, so wait in a loop.
pub struct Condvar(Handle);

impl Condvar {
    #[expect(clippy::new_without_default, reason = "making one is a system call")]
    pub fn new() -> Self {
        Self(Handle::create(Call::CondvarCreate, []))
    }

    #[track_caller]
    pub fn wait<T>(&self, guard: &mut MutexGuard<T>) {
        self.wait_ranked(guard, 0);
    }

    /// The waiter with the lowest `rank` is signalled first.
    #[track_caller]
    pub fn wait_ranked<T>(&self, guard: &mut MutexGuard<T>, rank: u32) {
        must(self.sleep(guard, rank, Deadline::Never));
    }

    /// The mutex is locked again even after a time-out.
    #[track_caller]
    pub fn wait_until<T>(&self, guard: &mut MutexGuard<T>, deadline: Deadline) -> Result {
        self.sleep(guard, 0, deadline)
    }

    #[track_caller]
    fn sleep<T>(&self, guard: &mut MutexGuard<T>, rank: u32, deadline: Deadline) -> Result {
        let mutex = guard.mutex.handle().number();
        match self
            .0
            .call(Call::CondvarWait, [mutex, rank.into(), deadline.number()])
        {
            Err(Error::TimedOut) => Err(Error::TimedOut),
            other => Ok(_ = must(other)),
        }
    }

    /// Returns whether anybody was waiting.
    pub fn signal(&self) -> bool {
        must(self.0.call(Call::CondvarSignal, [])) != 0
    }

    /// Returns how many were waiting.
    pub fn broadcast(&self) -> usize {
        must(self.0.call(Call::CondvarBroadcast, [])) as usize
    }
}

impl Primitive for Condvar {
    fn handle(&self) -> &Handle {
        &self.0
    }
}
