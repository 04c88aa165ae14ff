use super::handle::{Handle, Primitive, must};
use crate::call;
use abi::{Call, Deadline, Result};
use alloc::boxed::Box;
use core::marker::PhantomData;

/// A bounded queue of messages. The kernel carries words, so each message travels in a box.
pub struct Channel<T> {
    handle: Handle,
    messages: PhantomData<Box<T>>,
}

// SAFETY: each message goes to exactly one receiver.
unsafe impl<T: Send> Sync for Channel<T> {}

impl<T> Channel<T> {
    pub fn new(capacity: usize) -> Self {
        Self {
            handle: Handle::create(Call::ChannelCreate, [capacity as u64]),
            messages: PhantomData,
        }
    }

    /// Sleeps while the channel is full. Fails once it is closed.
    pub fn send(&self, message: T) -> Result {
        self.send_until(message, Deadline::Never)
    }

    /// A message that could not be sent is dropped.
    pub fn send_until(&self, message: T, deadline: Deadline) -> Result {
        let boxed = Box::into_raw(Box::new(message));
        let sent = self
            .handle
            .call(Call::ChannelSend, [call::address(boxed), deadline.number()]);
        if sent.is_err() {
            // SAFETY: the kernel did not take it, so it is still ours.
            drop(unsafe { Box::from_raw(boxed) });
        }
        sent.map(drop)
    }

    /// Sleeps while the channel is empty. `None` once it is closed and empty.
    pub fn receive(&self) -> Option<T> {
        self.receive_until(Deadline::Never).ok()
    }

    pub fn receive_until(&self, deadline: Deadline) -> Result<T> {
        let word = call::for_record(Call::ChannelReceive, |out| {
            [self.handle.number(), out, deadline.number()]
        })?;
        // SAFETY: `send_until` gave up this box, and the kernel hands it out once.
        Ok(*unsafe { Box::from_raw(core::ptr::with_exposed_provenance_mut(word)) })
    }

    /// Nothing more can be sent. What has been sent can still be received.
    pub fn close(&self) {
        must(self.handle.call(Call::ChannelClose, []));
    }
}

impl<T> Primitive for Channel<T> {
    fn handle(&self) -> &Handle {
        &self.handle
    }
}

impl<T> Drop for Channel<T> {
    fn drop(&mut self) {
        while self.receive_until(Deadline::NOW).is_ok() {}
    }
}
