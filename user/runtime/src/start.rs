//! From the kernel's start-up stack to `main`, and what a panic does.

use crate::{ExitCode, env, eprintln, process, thread};
use core::arch::naked_asm;
use core::ffi::c_char;
use core::panic::PanicInfo;

/// Names the program's `fn() -> ExitCode`.
#[macro_export]
macro_rules! main {
    ($main:path) => {
        #[unsafe(no_mangle)]
        fn program_main() -> $crate::ExitCode {
            $main()
        }
    };
}

unsafe extern "Rust" {
    safe fn program_main() -> ExitCode;
}

#[unsafe(naked)]
#[unsafe(no_mangle)]
unsafe extern "C" fn _start() -> ! {
    naked_asm!(
        ".cfi_startproc",
        ".cfi_undefined rip",
        "lea rdi, [rsp + 8]",
        "call {start}",
        "ud2",
        ".cfi_endproc",
        start = sym start,
    )
}

extern "C" fn start(arguments: *mut *const c_char) -> ! {
    env::remember(arguments);
    thread::adopt_main();
    process::exit(program_main())
}

#[panic_handler]
fn panic(info: &PanicInfo) -> ! {
    eprintln!("thread {} {info}", thread::id());
    process::abort()
}
