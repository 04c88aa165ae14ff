//! What the kernel, ring 3 and the host agree on.

#![no_std]

extern crate alloc;

pub mod bundle;
pub mod limits;
pub mod link;
