//! A thread as the kernel sees it: a stack, a thread pointer, and a word that is cleared at exit.

use crate::call::{self, address};
use crate::memory::{self, PAGE};
use crate::sync::futex;
use abi::linux::{ARCH_SET_FS, CloneFlags, Protection};
use abi::{Call, Deadline, Result, Tid};
use alloc::boxed::Box;
use core::arch::{asm, naked_asm};
use core::cell::Cell;
use core::sync::atomic::{AtomicU32, Ordering::Acquire};

/// What a thread's FS register points at.
#[repr(C)]
struct Header {
    this: *const Header,
    /// The thread's id, until the kernel clears it.
    alive: AtomicU32,
    local: Cell<usize>,
    work: Cell<Option<Box<dyn FnOnce()>>>,
}

impl Header {
    /// # Safety
    /// `place` must be writable, and unused.
    unsafe fn write(place: *mut Self, tid: Tid, work: Option<Box<dyn FnOnce()>>) {
        let header = Self {
            this: place,
            alive: tid.0.into(),
            local: 0.into(),
            work: work.into(),
        };
        // SAFETY: as promised.
        unsafe { place.write(header) }
    }

    fn mine() -> &'static Self {
        let header: *const Self;
        // SAFETY: every thread starts with FS at its header, which outlasts it.
        unsafe {
            asm!("mov {}, fs:[0]", out(reg) header, options(nostack, readonly, pure));
            &*header
        }
    }
}

pub(crate) fn adopt_main() {
    let header = memory::map(PAGE).expect("one page at the start").cast();
    // SAFETY: the page is fresh, and is never unmapped.
    unsafe { Header::write(header, Tid::MAIN, None) };
    call::plain(Call::ArchPrctl, [ARCH_SET_FS, address(header)]).expect("the address is ours");
}

pub fn id() -> Tid {
    Tid(Header::mine().alive.load(Acquire))
}

/// A word of which each thread has its own. It starts at 0.
pub fn local() -> &'static Cell<usize> {
    &Header::mine().local
}

/// Ends the calling thread on the spot. Nothing is dropped, so its locks are abandoned.
///
/// # Safety
/// No other thread may still be using the caller's stack.
pub unsafe fn exit() -> ! {
    let result = call::plain(Call::Exit, [0]);
    unreachable!("exit returned {result:?}")
}

/// One mapping holds the guard page, the stack and, at the top, the header.
pub struct Native {
    pub tid: Tid,
    start: *mut u8,
    bytes: usize,
}

// SAFETY: it owns the mapping, and shares only the atomic word in it.
unsafe impl Send for Native {}

impl Native {
    /// # Safety
    /// `work` must be fit to send to another thread, and whatever it borrows must outlast that.
    pub unsafe fn start(stack_bytes: usize, work: Box<dyn FnOnce() + '_>) -> Result<Self> {
        use CloneFlags as Flags;
        let bytes = stack_bytes.next_multiple_of(PAGE) + PAGE;
        let mut thread = Self {
            tid: Tid(0),
            start: memory::map(bytes)?,
            bytes,
        };
        let header = thread.header();
        let flags = Flags::VM | Flags::SIGHAND | Flags::THREAD | Flags::SETTLS;
        let flags = flags | Flags::PARENT_SETTID | Flags::CHILD_CLEARTID;
        // SAFETY: the mapping is fresh and stays until the thread has exited. The caller vouches
        // for the lifetime that we erase.
        unsafe {
            let work = core::mem::transmute::<Box<dyn FnOnce() + '_>, Box<dyn FnOnce()>>(work);
            Header::write(header, Tid(0), Some(work));
            memory::protect(thread.start, PAGE, Protection::empty())?;
            let alive = (*header).alive.as_ptr();
            thread.tid =
                Tid(call::decode(clone(flags.bits(), header, alive, alive, header))? as u32);
        }
        Ok(thread)
    }

    fn header(&self) -> *mut Header {
        self.start
            .wrapping_add(self.bytes - size_of::<Header>().next_multiple_of(16))
            .cast()
    }
}

/// Joins the thread.
impl Drop for Native {
    fn drop(&mut self) {
        // SAFETY: `start` wrote the header, and it is mapped until the last line here.
        let (alive, work) = unsafe { (&(*self.header()).alive, &raw const (*self.header()).work) };
        while let tid @ 1.. = alive.load(Acquire) {
            let _or_gone_already = futex::wait(alive, tid, Deadline::Never);
        }
        // SAFETY: the thread has exited, or was never made.
        unsafe {
            drop((*work).take());
            memory::unmap(self.start, self.bytes).expect("we mapped it");
        }
    }
}

/// Returns in the caller only. The new thread goes to [`run`].
#[unsafe(naked)]
unsafe extern "C" fn clone(
    flags: u64,
    stack: *mut Header,
    set: *mut u32,
    clear: *mut u32,
    fs: *mut Header,
) -> u64 {
    naked_asm!(
        ".cfi_startproc",
        "mov r10, rcx",
        "mov eax, {CLONE}",
        "syscall",
        "test rax, rax",
        "jz 2f",
        "ret",
        "2:",
        ".cfi_undefined rip",
        "xor ebp, ebp",
        "call {run}",
        "ud2",
        ".cfi_endproc",
        CLONE = const Call::Clone as u32,
        run = sym run,
    )
}

extern "C" fn run() -> ! {
    Header::mine()
        .work
        .take()
        .expect("a thread starts with its work")();
    // SAFETY: whatever borrowed from this stack has ended with the work.
    unsafe { exit() }
}
