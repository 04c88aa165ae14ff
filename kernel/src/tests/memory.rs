use crate::arch::{PAGE, PHYSICAL_BASE, physical};
use crate::memory::stacks::KernelStack;
use crate::memory::{AddressSpace, Backing, Claimant, Pages, UserPtr, frames, kernel_space};
use abi::Error;
use abi::linux::Protection;
use core::arch::x86_64::{__cpuid, __cpuid_count};
use x86_64::registers::control::{Cr0, Cr0Flags, Cr4, Cr4Flags};

pub fn frames_come_zeroed_and_go_back() {
    for _ in 0..2 {
        let frame = frames::allocate(Claimant::System).unwrap();
        // SAFETY: the frame is ours until we free it.
        unsafe {
            let bytes = &mut *physical::<[u8; PAGE as usize]>(frame.start_address());
            assert!(bytes.iter().all(|&byte| byte == 0));
            bytes.fill(0xa5);
            frames::free(frame);
        }
    }
}

pub fn a_kernel_stack_has_a_guard_page() {
    let stacks = [(); 2].map(|()| KernelStack::new(Claimant::System).unwrap());
    for stack in &stacks {
        let is_mapped = |pages: &u64| kernel_space::translate(stack.top() - pages * PAGE).is_some();
        assert!((6..8).contains(&(1..=8).take_while(is_mapped).count()));
    }
}

pub fn a_user_pointer_is_checked_on_every_page() {
    let space = AddressSpace::new(Claimant::System).unwrap();
    let start = space
        .map_anywhere(
            2 * PAGE,
            Protection::READ | Protection::WRITE,
            Backing::Zeros,
        )
        .unwrap();
    let straddling = UserPtr::<u64>::new(start + PAGE - 4);
    assert_eq!(space.write(straddling, 0x1122_3344_5566_7788), Ok(()));

    space
        .protect(Pages::new(start + PAGE, PAGE).unwrap(), Protection::READ)
        .unwrap();
    assert_eq!(space.read(straddling), Ok(0x1122_3344_5566_7788));
    assert_eq!(space.write(straddling, 0), Err(Error::BadAddress));
    for wild in [0, start + 2 * PAGE - 4, PHYSICAL_BASE, u64::MAX - 3] {
        assert_eq!(
            space.read(UserPtr::<u64>::new(wild)),
            Err(Error::BadAddress)
        );
    }
}

pub fn protection_is_on_where_the_cpu_has_it() {
    let features = if __cpuid(0).eax >= 7 {
        __cpuid_count(7, 0).ebx
    } else {
        0
    };
    assert!(Cr0::read().contains(Cr0Flags::WRITE_PROTECT));
    assert_eq!(
        Cr4::read().contains(Cr4Flags::SUPERVISOR_MODE_EXECUTION_PROTECTION),
        features & 1 << 7 != 0
    );
    assert_eq!(
        Cr4::read().contains(Cr4Flags::SUPERVISOR_MODE_ACCESS_PREVENTION),
        features & 1 << 20 != 0
    );
}
