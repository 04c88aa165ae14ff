//! The scheduler, and what each thread keeps across a switch.

use crate::actor::{Actor, leak};
use crate::raw::{Lock, call};
use crate::support::{ending_of, in_threads, leaks_nothing, nth_cpu, start_scene, until};
use abi::linux::{MapFlags, Protection};
use abi::records::ExitCause;
use abi::{Call, CpuSet, Priority};
use core::arch::asm;
use core::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::SeqCst};
use runtime::call::address;
use runtime::time::{self, Duration};
use runtime::{memory, process, system, thread};

pub const TESTS: &[crate::Test] = crate::named![
    every_cpu_runs_the_thread_that_is_bound_to_it,
    equals_take_turns_without_yielding,
    a_fifo_thread_keeps_its_cpu,
    a_sleep_never_ends_early,
    time_never_runs_backwards_across_cpus,
    vector_registers_and_local_storage_survive_switches,
    wide_registers_and_rounding_modes_survive_switches,
    no_cpu_keeps_using_a_replaced_page,
    a_kill_ends_spinners_at_top_priority,
    many_short_threads_leak_nothing,
    a_process_can_end_while_a_futex_s_owner_is_being_named,
];

pub const SCENES: &[crate::Test] =
    crate::named![spin_everywhere, make_and_join, exit_among_lockers];

fn every_cpu_runs_the_thread_that_is_bound_to_it() {
    assert_eq!(thread::affinity().len(), system::describe().cpus as usize);
    for cpu in thread::affinity().iter() {
        thread::set_affinity(thread::id(), CpuSet::only(cpu)).unwrap();
        assert_eq!([thread::cpu(), thread::spawn(thread::cpu).join()], [cpu; 2]);
    }
}

fn equals_take_turns_without_yielding() {
    thread::set_affinity(thread::id(), CpuSet::only(nth_cpu(1))).unwrap();
    let turn = AtomicU64::new(0);
    in_threads(3, |number, _| {
        for round in 0..3 {
            while turn.load(SeqCst) != 3 * round + number as u64 {
                core::hint::spin_loop()
            }
            turn.fetch_add(1, SeqCst);
        }
    });
    assert_eq!(turn.load(SeqCst), 9);
}

fn a_fifo_thread_keeps_its_cpu() {
    let (first, second, ran) = (
        Actor::new(5, nth_cpu(1)),
        Actor::new(5, nth_cpu(1)),
        leak(AtomicBool::new(false)),
    );
    second.does(|| ());
    first.does(move || {
        second.begins(|| ran.store(true, SeqCst));
        let start = time::thread_cpu_time();
        while time::thread_cpu_time() - start < Duration::from_millis(20) {}
        assert!(!ran.load(SeqCst));
        thread::yield_now();
        assert!(ran.load(SeqCst));
    });
}

fn a_sleep_never_ends_early() {
    in_threads(8, |_, random| {
        for _ in 0..20 {
            let (start, span) = (time::now(), Duration::from_micros(random.u64(..2000)));
            thread::sleep(span);
            assert!(time::now() - start >= span);
        }
    });
}

fn time_never_runs_backwards_across_cpus() {
    let latest = AtomicU64::new(0);
    in_threads(4, |_, _| {
        for _ in 0..5000 {
            let (before, now) = (latest.load(SeqCst), time::now().0);
            assert!(now >= before);
            latest.fetch_max(now, SeqCst);
        }
    });
}

fn vector_registers_and_local_storage_survive_switches() {
    in_threads(12, |number, _| {
        thread::local().set(number);
        for _ in 0..50 {
            let (vector, mut float): (usize, f64);
            float = number as f64;
            // SAFETY: our compiler uses none of these registers, and the call writes no memory.
            unsafe {
                asm!(
                    "movq xmm9, {number}; fld qword ptr [{float}]; mov qword ptr [{float}], 0",
                    "syscall",
                    "movq {number}, xmm9; fstp qword ptr [{float}]",
                    number = inout(reg) number => vector, float = in(reg) &raw mut float,
                    inout("rax") Call::SchedYield as u64 => _, out("rcx") _, out("r11") _,
                );
            }
            assert_eq!(
                (vector, float, thread::local().get()),
                (number, number as f64, number)
            );
        }
    });
}

/// With the x87 stack empty, which is the kernel's quick way of saving them.
fn wide_registers_and_rounding_modes_survive_switches() {
    let has_avx = core::arch::x86_64::__cpuid(1).ecx & 3 << 27 == 3 << 27;
    in_threads(12, |number, random| {
        for _ in 0..50 {
            let rounding = number as u64 % 4;
            let mut before = [0, 0, 0, 0, 0x1f80 | rounding << 13, 0x37f | rounding << 10];
            before[..if has_avx { 4 } else { 2 }].fill_with(|| random.u64(..));
            let mut after = [0_u64; 6];
            // SAFETY: our compiler uses none of these registers, and we write only `after`.
            unsafe {
                asm!(
                    "ldmxcsr [{0} + 32]; fldcw [{0} + 40]; movups xmm15, [{0}]",
                    "test {2}, {2}; jz 2f; vmovups ymm15, [{0}]; 2:",
                    "syscall",
                    "test {2}, {2}; jz 3f; vmovups [{1}], ymm15; 3:",
                    "stmxcsr [{1} + 32]; fnstcw [{1} + 40]; movups [{1}], xmm15",
                    in(reg) &before, in(reg) &mut after, in(reg) u64::from(has_avx),
                    inout("rax") Call::SchedYield as u64 => _, out("rcx") _, out("r11") _,
                );
            }
            assert_eq!(after, before);
        }
    });
}

fn no_cpu_keeps_using_a_replaced_page() {
    const LAST: u64 = 300;
    let (page, decoy) = (
        address(memory::map(4096).unwrap()),
        address(memory::map(4096).unwrap()),
    );
    // SAFETY: something is mapped at each from now on.
    let [word, decoy_word] = [page, decoy].map(|at| unsafe { AtomicU64::from_ptr(at as *mut u64) });
    let published = AtomicU64::new(0);
    let replace = |at| {
        let flags = MapFlags::PRIVATE | MapFlags::ANONYMOUS | MapFlags::FIXED;
        call(
            Call::Mmap,
            [
                at,
                4096,
                (Protection::READ | Protection::WRITE).bits(),
                flags.bits(),
            ],
        )
        .unwrap();
    };
    in_threads(3, |number, _| {
        while number > 0 && published.load(SeqCst) < LAST {
            assert_ne!(word.load(SeqCst), u64::MAX, "that is the decoy's frame");
        }
        for generation in (1..=LAST).filter(|_| number == 0) {
            replace(decoy);
            replace(page);
            decoy_word.store(u64::MAX, SeqCst); // This takes the frame that the page just lost.
            published.store(generation, SeqCst);
        }
    });
}

/// For the shell's tests too.
fn spin_everywhere() {
    thread::set_policy(thread::id(), abi::linux::Policy::Fifo, Priority(98)).unwrap();
    let start = |cpu| {
        thread::Builder::new()
            .fifo(Priority(97))
            .affinity(CpuSet::only(cpu))
            .spawn(|| {
                loop {
                    core::hint::spin_loop();
                }
            })
    };
    let spinners: alloc::vec::Vec<_> = thread::affinity().iter().map(start).collect();
    spinners
        .into_iter()
        .for_each(|spinner| spinner.unwrap().join());
}

fn a_kill_ends_spinners_at_top_priority() {
    thread::set_priority(thread::id(), Priority::HIGHEST).unwrap();
    leaks_nothing(|| {
        let child = start_scene("threads::spin_everywhere");
        until(|| system::threads(child.pid()).unwrap().len() > system::describe().cpus as usize);
        process::kill(child.pid()).unwrap();
        assert_eq!(
            (child.wait().cause(), child.wait().status),
            (ExitCause::Killed, 137)
        );
    });
}

fn make_and_join() {
    let batch = || {
        (0..50).for_each(|_| drop(in_threads(4, |_, _| ())));
        until(|| {
            system::threads(abi::Pid::ANY)
                .unwrap()
                .iter()
                .filter(|it| it.pid == system::describe().pid)
                .count()
                == 1
        });
        system::describe().free_frames
    };
    let after_warming_up = batch();
    // A page of stack may come and go, but one for each thread would be hundreds.
    assert!((0..5).all(|_| batch() + 32 > after_warming_up));
}

fn many_short_threads_leak_nothing() {
    leaks_nothing(|| assert_eq!(ending_of("threads::make_and_join"), (ExitCause::Exited, 0)));
}

/// Two threads keep asking for futexes that the main thread owns, until it ends the process.
fn exit_among_lockers() {
    let (owner, tries) = (thread::id().0, leak(AtomicU64::new(0)));
    for _ in 0..2 {
        let lock = Lock::Futex(AtomicU32::new(owner));
        thread::spawn(move || {
            loop {
                tries.fetch_add(1, SeqCst);
                let _times_out = lock.lock_until(time::after(Duration::from_millis(3)));
            }
        });
    }
    until(|| tries.load(SeqCst) >= 2);
    process::exit(process::ExitCode::SUCCESS)
}

fn a_process_can_end_while_a_futex_s_owner_is_being_named() {
    for _ in 0..100 {
        assert_eq!(
            ending_of("threads::exit_among_lockers"),
            (ExitCause::Exited, 0)
        );
    }
}
