use super::handle::{Handle, Primitive, must};
use crate::call::{self, address};
use abi::resources::{Amounts, ClientRecord, MAX_CLIENTS, MAX_KINDS, Strategy};
use abi::{Call, Deadline, Result};
use alloc::{vec, vec::Vec};

/// `KINDS` kinds of resource, which the kernel counts out to threads. What a thread still holds
/// when it exits goes back.
pub struct Resources<const KINDS: usize>(Handle);

impl<const KINDS: usize> Resources<KINDS> {
    #[track_caller]
    pub fn new(strategy: Strategy, totals: [u32; KINDS]) -> Self {
        Self(Handle::create(
            Call::ResourcesCreate,
            [strategy as u64, address(&padded(totals))],
        ))
    }

    /// For avoidance: the most that the caller will hold at once. It must hold nothing now.
    pub fn claim(&self, most: [u32; KINDS]) -> Result {
        self.0
            .call(Call::ResourcesClaim, [address(&padded(most))])
            .map(drop)
    }

    /// Sleeps until it is granted. A victim of recovery has lost all that it held, and gets
    /// `Deadlock` if it may start over or `Cancelled` if it is aborted.
    pub fn request(&self, amounts: [u32; KINDS]) -> Result {
        self.request_until(amounts, Deadline::Never)
    }

    pub fn request_until(&self, amounts: [u32; KINDS], deadline: Deadline) -> Result {
        self.0
            .call(
                Call::ResourcesRequest,
                [address(&padded(amounts)), deadline.number()],
            )
            .map(drop)
    }

    pub fn release(&self, amounts: [u32; KINDS]) -> Result {
        self.0
            .call(Call::ResourcesRelease, [address(&padded(amounts))])
            .map(drop)
    }

    /// Who holds and wants what, and who is deadlocked.
    pub fn clients(&self) -> Vec<ClientRecord> {
        let mut records = vec![ClientRecord::default(); MAX_CLIENTS];
        let arguments = [
            self.0.number(),
            address(records.as_mut_ptr()),
            MAX_CLIENTS as u64,
        ];
        // SAFETY: the kernel writes no more records than there is room for.
        let count = must(unsafe { call::unchecked(Call::ResourcesDescribe, arguments) });
        records.truncate(count as usize);
        records
    }
}

impl<const KINDS: usize> Primitive for Resources<KINDS> {
    fn handle(&self) -> &Handle {
        &self.0
    }
}

fn padded<const KINDS: usize>(amounts: [u32; KINDS]) -> Amounts {
    const { assert!(KINDS <= MAX_KINDS) };
    core::array::from_fn(|kind| if kind < KINDS { amounts[kind] } else { 0 })
}
