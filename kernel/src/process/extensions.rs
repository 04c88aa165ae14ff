//! All that a process knows of the two layers that extend it: Linux's calls, and control by the
//! explorer. Each keeps a field in a process or a thread, and is told when a thread comes or goes.

pub use crate::control::{Control, LastBreakpoints};
pub use crate::linux::{PerProcess, PerThread, Private, thread_has_left, thread_is_leaving};
