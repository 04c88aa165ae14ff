//! What the kernel, ring 3 and the host agree on.

#![no_std]

extern crate alloc;

pub mod bundle;
mod call;
pub mod control;
mod error;
pub mod lessons;
pub mod limits;
pub mod link;
pub mod linux;
pub mod options;
pub mod records;
pub mod resources;
mod scheduling;
mod time;
pub mod trace;

pub use call::Call;
pub use error::{Error, Result};
pub use scheduling::{Cpu, CpuSet, Pid, Priority, Tid};
pub use time::{Deadline, Instant};

/// Declares an enum whose values cross the system call boundary as numbers.
#[macro_export]
macro_rules! numbered {
    ($(#[$meta:meta])* pub enum $name:ident {
        $($(#[$variant_meta:meta])* $variant:ident = $number:literal,)*
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name {
            $($(#[$variant_meta])* $variant = $number,)*
        }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            #[inline(always)]
            pub const fn from_number(number: u64) -> Option<Self> {
                match number {
                    $($number => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }
    };
}

/// Declares a struct that crosses the system call boundary as bytes.
#[macro_export]
macro_rules! record {
    ($(#[$meta:meta])* pub struct $name:ident {
        $($(#[$field_meta:meta])* pub $field:ident: $type:ty,)*
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(C)]
        pub struct $name {
            $($(#[$field_meta])* pub $field: $type,)*
        }

        const _: () = assert!(size_of::<$name>() == 0 $(+ size_of::<$type>())*, "padding");
        // SAFETY: every field is `Pod`, or `default` below would not compile.
        unsafe impl $crate::bytemuck::Zeroable for $name {}
        // SAFETY: as above, and the assertion shows that there is no padding to leak.
        unsafe impl $crate::bytemuck::Pod for $name {}

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $crate::zeroed::<$type>(),)* }
            }
        }
    };
}

#[doc(hidden)]
pub use bytemuck;

#[doc(hidden)]
pub fn zeroed<T: bytemuck::Pod>() -> T {
    T::zeroed()
}
