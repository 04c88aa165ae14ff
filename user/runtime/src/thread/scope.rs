//! Threads that may borrow from the stack of the thread that starts them.

use super::Builder;
use super::native::Native;
use super::spawn::Packet;
use crate::sync::FutexMutex;
use abi::{Result, Tid};
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::marker::PhantomData;

pub struct Scope<'scope, 'env: 'scope> {
    unjoined: FutexMutex<Vec<Native>>,
    /// Neither lifetime may be stretched or shrunk.
    lifetimes: PhantomData<(&'scope mut &'scope (), &'env mut &'env ())>,
}

/// Returns once `body` has returned and every thread that it started has exited.
pub fn scope<'env, T>(body: impl for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T) -> T {
    let scope = Scope {
        unjoined: FutexMutex::new(Vec::new()),
        lifetimes: PhantomData,
    };
    let result = body(&scope);
    // Not under the lock: a thread that we wait for may yet start another.
    while let Some(thread) = take(&scope.unjoined, |_| true) {
        drop(thread);
    }
    result
}

impl<'scope> Scope<'scope, '_> {
    pub fn spawn<T: Send + 'scope>(
        &'scope self,
        work: impl FnOnce() -> T + Send + 'scope,
    ) -> ScopedJoinHandle<'scope, T> {
        Builder::new()
            .spawn_scoped(self, work)
            .expect("cannot start a thread")
    }
}

fn take(unjoined: &FutexMutex<Vec<Native>>, wanted: impl Fn(&Native) -> bool) -> Option<Native> {
    let mut unjoined = unjoined.lock();
    let position = unjoined.iter().position(wanted)?;
    Some(unjoined.remove(position))
}

impl Builder {
    pub fn spawn_scoped<'scope, T: Send + 'scope>(
        self,
        scope: &'scope Scope<'scope, '_>,
        work: impl FnOnce() -> T + Send + 'scope,
    ) -> Result<ScopedJoinHandle<'scope, T>> {
        // SAFETY: the scope joins it, unless its handle has.
        let (thread, packet) = unsafe { self.spawn_unchecked(work)? };
        let tid = thread.tid;
        scope.unjoined.lock().push(thread);
        Ok(ScopedJoinHandle {
            tid,
            unjoined: &scope.unjoined,
            packet,
        })
    }
}

pub struct ScopedJoinHandle<'scope, T> {
    tid: Tid,
    unjoined: &'scope FutexMutex<Vec<Native>>,
    packet: Arc<Packet<T>>,
}

impl<T> ScopedJoinHandle<'_, T> {
    pub fn id(&self) -> Tid {
        self.tid
    }

    /// Must be called before the scope's body returns.
    pub fn join(self) -> T {
        let thread = take(self.unjoined, |thread| thread.tid == self.tid);
        drop(thread.expect("the scope is joining this thread already"));
        // SAFETY: just joined.
        unsafe { self.packet.take_result() }.expect("the thread exited without a result")
    }
}
