//! From the kernel's start-up stack to `main`, and what a panic does.

use crate::memory::{self, PAGE};
use crate::{ExitCode, env, eprintln, process, thread};
use abi::linux::Protection;
use core::arch::naked_asm;
use core::ffi::c_char;
use core::panic::PanicInfo;
use core::ptr;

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
    seal_constants();
    process::exit(program_main())
}

/// The linker leaves its tables of addresses writable, in case they need relocating. Ours do not,
/// and `explore` would have to stop at every call through them.
fn seal_constants() {
    const RELOCATED_CONSTANTS: u32 = 0x6474_e552;
    unsafe extern "C" {
        /// The ELF header, as words.
        safe static __ehdr_start: [u64; 8];
    }
    let (table, count) = (__ehdr_start[4] as usize, __ehdr_start[7] as u16);
    let table = (&raw const __ehdr_start)
        .wrapping_byte_add(table)
        .cast::<[u64; 7]>();
    // SAFETY: the program headers are loaded with the ELF header.
    let segments = unsafe { core::slice::from_raw_parts(table, count.into()) };
    for &[kind, _, start, _, _, bytes, _] in segments {
        let (first, end) = (
            start as usize / PAGE * PAGE,
            (start + bytes) as usize / PAGE * PAGE,
        );
        if kind as u32 == RELOCATED_CONSTANTS {
            // SAFETY: nothing writes there once the program runs.
            let sealed = unsafe {
                memory::protect(
                    ptr::with_exposed_provenance_mut(first),
                    end - first,
                    Protection::READ,
                )
            };
            sealed.expect("it is mapped");
        }
    }
}

#[panic_handler]
fn panic(info: &PanicInfo) -> ! {
    eprintln!("thread {} {info}", thread::id());
    process::abort()
}
