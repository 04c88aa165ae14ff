//! The program's arguments. The first is its name.

use alloc::string::String;
use alloc::vec::Vec;
use core::ffi::{CStr, c_char};
use core::ptr::null_mut;
use core::sync::atomic::{AtomicPtr, Ordering::Relaxed};

static ARGUMENTS: AtomicPtr<*const c_char> = AtomicPtr::new(null_mut());

pub(crate) fn remember(arguments: *mut *const c_char) {
    ARGUMENTS.store(arguments, Relaxed);
}

/// Exactly as they were given.
pub fn raw_args() -> Vec<&'static [u8]> {
    let list = ARGUMENTS.load(Relaxed);
    // SAFETY: the kernel left a null-terminated list of C strings there, and nothing changes them.
    let argument = |index| unsafe {
        let text = list.add(index).read();
        (!text.is_null()).then(|| CStr::from_ptr(text).to_bytes())
    };
    (0..).map_while(argument).collect()
}

/// As text, with a replacement character for whatever is not UTF-8.
pub fn args() -> Vec<String> {
    let text = |bytes| String::from_utf8_lossy(bytes).into();
    raw_args().into_iter().map(text).collect()
}
