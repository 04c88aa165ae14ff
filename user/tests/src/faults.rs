//! Whatever a program does to the CPU ends that program alone, and all that it held is freed.

use crate::actor::leak;
use crate::raw::call;
use crate::support::{ending_of, leaks_nothing};
use abi::linux::Protection;
use abi::linux::signal::{ABRT, FPE, ILL, SEGV, TRAP};
use abi::records::ExitCause;
use abi::{Call, Deadline};
use core::arch::asm;
use core::hint::black_box;
use runtime::call::address;
use runtime::sync::{Mutex, Semaphore};
use runtime::{memory, thread};

pub const TESTS: &[crate::Test] = crate::named![
    each_fault_ends_only_its_process,
    odd_flags_and_stacks_survive_a_call
];

/// Each is a scene, and the signal that must end it.
macro_rules! faults {
    ($($name:ident $signal:ident: $body:expr;)*) => {
        $(fn $name() {
            busy_company();
            #[allow(unused_unsafe)]
            // SAFETY: none. The process must not survive this.
            unsafe { $body };
        })*
        pub const SCENES: &[crate::Test] = crate::named![$($name),*];
        const SIGNALS: &[u8] = &[$($signal),*];
    };
}

faults! {
    null_pointer SEGV: asm!("mov byte ptr [0], 1");
    kernel_memory SEGV: asm!("mov al, [{}]", in(reg) 0xffff_ffff_8000_0000_u64, out("rax") _);
    write_to_code SEGV: asm!("mov byte ptr [rip], 1");
    run_data SEGV: asm!("jmp {}", in(reg) leak([0x90_u8; 16]));
    disable_interrupts SEGV: asm!("cli");
    halt SEGV: asm!("hlt");
    use_a_port SEGV: asm!("in al, 0x64", out("rax") _);
    load_page_tables SEGV: asm!("mov cr3, rax");
    swap_gs SEGV: asm!("swapgs");
    fake_a_timer SEGV: asm!("int 50");
    fake_a_page_fault SEGV: asm!("int 14");
    divide_by_zero FPE: asm!("xor ecx, ecx; div ecx", out("rax") _, out("rcx") _, out("rdx") _);
    invalid_instruction ILL: asm!("ud2");
    breakpoint TRAP: asm!("int3");
    single_step_into_a_call TRAP: asm!("pushfq; or qword ptr [rsp], 0x100; popfq; syscall; nop", in("rax") Call::Getpid as u64);
    overflow_the_main_stack SEGV: recurse(0);
    overflow_a_thread_stack SEGV: thread::spawn(|| recurse(0)).join();
    jump_to_nowhere SEGV: asm!("jmp {}", in(reg) 1_u64 << 47);
    return_from_a_signal_to_nowhere SEGV: asm!("mov rsp, {}; syscall", in(reg) leak(signal_context(1 << 47)), in("rax") Call::RtSigreturn as u64);
    call_from_the_last_address SEGV: call_at_the_edge();
    abort ABRT: runtime::process::abort();
}

/// Threads that hold and wait for things when the end comes.
fn busy_company() {
    let (mutex, never) = (leak(Mutex::new(())), leak(Semaphore::new(0)));
    core::mem::forget(mutex.lock());
    thread::spawn(|| drop(mutex.lock()));
    thread::spawn(|| never.down_until(Deadline::At(abi::Instant::FAR)));
}

fn recurse(depth: u64) -> u64 {
    if black_box(true) {
        black_box([recurse(depth + 1); 64])[0]
    } else {
        depth
    }
}

fn signal_context(resume_at: u64) -> [u64; 40] {
    core::array::from_fn(|word| if word == 21 { resume_at } else { 0 })
}

/// The instruction after this `syscall` is the first that is not ring 3's.
fn call_at_the_edge() {
    let end = abi::limits::MAIN_STACK_TOP;
    assert!(
        call(Call::Mmap, [end, 4096, 7, 0x32]).is_err(),
        "the very last page is off limits"
    );
    // SAFETY: the arguments were there, and we need them no more.
    unsafe {
        memory::protect((end - 4096) as *mut u8, 4096, Protection::all()).unwrap();
        ((end - 2) as *mut [u8; 2]).write([0x0f, 0x05]);
        asm!("jmp {}", in(reg) end - 2, in("rax") Call::Getpid as u64);
    }
}

fn each_fault_ends_only_its_process() {
    leaks_nothing(|| {
        for (scene, &signal) in SCENES.iter().zip(SIGNALS) {
            let cause = if signal == ABRT {
                ExitCause::Signal
            } else {
                ExitCause::Fault
            };
            assert_eq!(
                ending_of(crate::short(scene)),
                (cause, 128 + u32::from(signal)),
                "{}",
                scene.0
            );
        }
    });
}

fn odd_flags_and_stacks_survive_a_call() {
    const DIRECTION_NESTED_AND_ALIGNMENT: u64 = 1 << 10 | 1 << 14 | 1 << 18;
    for stack in [0, 3, 1 << 47, 0xffff_ffff_8000_0000_u64] {
        let (mut time, result, stack_after, flags_after): ([u64; 2], u64, u64, u64);
        time = [u64::MAX; 2];
        // SAFETY: the stack pointer and the flags are put back, and nothing uses them meanwhile.
        unsafe {
            asm!(
                "pushfq; pushfq; or [rsp], {odd}; popfq",
                "xchg rsp, {stack}; syscall; xchg rsp, {stack}",
                "pushfq; pop {odd}; popfq",
                odd = inout(reg) DIRECTION_NESTED_AND_ALIGNMENT => flags_after, stack = inout(reg) stack => stack_after,
                inout("rax") Call::ClockGettime as u64 => result, in("rdi") 1, in("rsi") address(&raw mut time),
                out("rcx") _, out("r11") _,
            );
        }
        assert_eq!(
            (result, stack_after, flags_after & 1 << 10),
            (0, stack, 1 << 10)
        );
        assert!(time[1] < 1_000_000_000);
    }
}
