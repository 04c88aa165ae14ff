//! A process's handles: the numbers by which ring 3 names its primitives.

use crate::arch::{Rank, SpinLock};
use crate::sched;
use crate::sync::Primitive;
use abi::limits::MAX_HANDLES;
use abi::{Error, Result};
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::any::Any;

/// A slot's position, and above that a serial number. So a stale handle is refused, and does
/// not reach whatever has taken the slot since.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handle(pub u64);

impl Handle {
    fn position(self) -> usize {
        self.0 as usize % MAX_HANDLES
    }
}

#[derive(Default)]
struct Slots {
    open: Vec<Option<(Handle, Arc<dyn Primitive>)>>,
    vacant: Vec<usize>,
    opened: u64,
}

impl Slots {
    #[inline]
    fn find(&self, handle: Handle) -> Result<&Arc<dyn Primitive>> {
        match self.open.get(handle.position()) {
            Some(Some((current, primitive))) if *current == handle => Ok(primitive),
            _ => Err(Error::BadHandle),
        }
    }
}

pub struct Handles(SpinLock<Slots>);

impl Default for Handles {
    fn default() -> Self {
        Self(SpinLock::new(Rank::Handles, Slots::default()))
    }
}

impl Handles {
    pub fn open(&self, primitive: impl Primitive) -> Result<Handle> {
        let primitive = Arc::new(primitive);
        let mut slots = self.0.lock();
        let position = match slots.vacant.pop() {
            Some(position) => position,
            None if slots.open.len() == MAX_HANDLES => return Err(Error::TooManyHandles),
            None => {
                slots.open.push(None);
                slots.open.len() - 1
            }
        };
        slots.opened += 1;
        let handle = Handle(slots.opened * MAX_HANDLES as u64 + position as u64);
        slots.open[position] = Some((handle, primitive));
        Ok(handle)
    }

    #[inline]
    pub fn any(&self, handle: Handle) -> Result<Arc<dyn Primitive>> {
        self.0.lock().find(handle).cloned()
    }

    #[inline]
    pub fn get<P: Primitive>(&self, handle: Handle) -> Result<Arc<P>> {
        let primitive: Arc<dyn Any + Send + Sync> = self.any(handle)?;
        primitive.downcast().or(Err(Error::BadHandle))
    }

    /// Fails with `Busy` while a thread holds the primitive or waits at it.
    pub fn close(&self, handle: Handle) -> Result<Arc<dyn Primitive>> {
        let mut slots = self.0.lock();
        let primitive = slots.find(handle)?.clone();
        let (queues, is_shared) = (primitive.queues(), !primitive.sharers().is_empty());
        let table = sched::lock();
        let mut queues = queues.into_iter().map(|queue| table.queue(queue.id()));
        if is_shared || queues.any(|queue| queue.owner().or(queue.first()).is_some()) {
            return Err(Error::Busy);
        }
        slots.open[handle.position()] = None;
        slots.vacant.push(handle.position());
        Ok(primitive.clone())
    }

    pub(super) fn close_all(&self) {
        let _freed_after_unlocking = core::mem::take(&mut *self.0.lock());
    }

    pub(super) fn for_each(&self, mut visit: impl FnMut(&dyn Primitive)) {
        self.0
            .lock()
            .open
            .iter()
            .flatten()
            .for_each(|(_, primitive)| visit(&**primitive));
    }

    /// The calling thread is exiting.
    pub(super) fn abandon_all(&self) {
        self.for_each(|primitive| primitive.abandon());
    }

    pub(super) fn count(&self) -> u32 {
        let slots = self.0.lock();
        (slots.open.len() - slots.vacant.len()) as u32
    }
}
