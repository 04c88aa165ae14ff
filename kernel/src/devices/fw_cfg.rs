//! QEMU's way of handing files to a guest. A real PC may have anything at these ports.

use crate::arch::{clock, physical};
use crate::memory::{frames, kernel_space};
use core::arch::x86_64::__cpuid;
use core::sync::atomic::{AtomicU32, Ordering::SeqCst, fence};
use core::time::Duration;
use x86_64::VirtAddr;
use x86_64::instructions::port::Port;

const SELECTOR: u16 = 0x510;
const DATA: u16 = 0x511;
const TRANSFER: u16 = 0x514;

const SIGNATURE: u16 = 0;
const DIRECTORY: u16 = 0x19;

#[derive(Clone, Copy)]
pub struct File {
    key: u16,
    length: u32,
}

fn select(key: u16) {
    // SAFETY: only called under a hypervisor, where this port is fw_cfg's or nobody's.
    unsafe { Port::new(SELECTOR).write(key) }
}

fn next<const N: usize>() -> [u8; N] {
    // SAFETY: as in `select`.
    core::array::from_fn(|_| unsafe { Port::new(DATA).read() })
}

pub fn find(name: &str) -> Option<File> {
    const UNDER_A_HYPERVISOR: u32 = 1 << 31;
    if __cpuid(1).ecx & UNDER_A_HYPERVISOR == 0 {
        return None;
    }
    select(SIGNATURE);
    if next() != *b"QEMU" {
        return None;
    }
    select(DIRECTORY);
    (0..u32::from_be_bytes(next()).min(1024)).find_map(|_| {
        let (length, key) = (u32::from_be_bytes(next()), u16::from_be_bytes(next()));
        let (_reserved, its_name) = (next::<2>(), next::<56>());
        let rest = its_name.strip_prefix(name.as_bytes())?;
        (rest[0] == 0).then_some(File { key, length })
    })
}

impl File {
    /// Has QEMU copy the file into frames of its own.
    pub fn read(self) -> &'static [u8] {
        /// All big-endian. Aligned, so that it lies within one page.
        #[repr(C, align(16))]
        struct Request {
            control: AtomicU32,
            length: u32,
            address: u64,
        }
        const SELECT_AND_READ: u32 = 0b1010;

        let memory = frames::allocate_for_good(self.length.into())
            .expect("too little memory for the programs");
        let request = Request {
            control: AtomicU32::new((u32::from(self.key) << 16 | SELECT_AND_READ).to_be()),
            length: self.length.to_be(),
            address: memory.as_u64().to_be(),
        };
        let at = kernel_space::translate(VirtAddr::from_ptr(&request))
            .expect("the stack is mapped")
            .as_u64();
        fence(SeqCst);
        // SAFETY: the request names memory that is ours alone, and we wait for it to be done.
        unsafe {
            Port::new(TRANSFER).write(((at >> 32) as u32).to_be());
            Port::new(TRANSFER + 4).write((at as u32).to_be());
            let done = clock::poll(Duration::from_secs(10), || {
                request.control.load(SeqCst) == 0
            });
            assert!(done, "QEMU did not hand over the programs");
            core::slice::from_raw_parts(physical(memory), self.length as usize)
        }
    }
}
