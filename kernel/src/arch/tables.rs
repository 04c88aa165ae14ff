//! The tables that a CPU consults when it traps: GDT, TSS and IDT. Each CPU has its own.

use super::registers::vector;
use super::{cpu, entry};
use alloc::boxed::Box;
use x86_64::instructions::tables::{lidt, load_tss};
use x86_64::registers::model_specific::{Efer, EferFlags, LStar, Msr, SFMask, Star};
use x86_64::registers::rflags::RFlags;
use x86_64::registers::segmentation::{CS, DS, ES, SS, Segment, SegmentSelector};
use x86_64::structures::DescriptorTablePointer;
use x86_64::structures::gdt::{Descriptor, GlobalDescriptorTable};
use x86_64::structures::idt::{Entry, HandlerFunc};
use x86_64::structures::tss::TaskStateSegment;
use x86_64::{PrivilegeLevel, VirtAddr};

// `sysret` fixes this order: data, then code.
pub(super) const USER_DATA: SegmentSelector = SegmentSelector::new(3, PrivilegeLevel::Ring3);
pub(super) const USER_CODE: SegmentSelector = SegmentSelector::new(4, PrivilegeLevel::Ring3);

/// For traps that cannot trust the stack that they interrupt. A double fault is how a kernel
/// stack overflow shows, and an NMI can land in the moment when `syscall` has no stack yet.
pub struct EmergencyStacks {
    pub double_fault: VirtAddr,
    pub nmi: VirtAddr,
}

pub fn init(stacks: EmergencyStacks) {
    let tss = cpu::local_unguarded().tss.get();
    let mut fresh = TaskStateSegment::new();
    fresh.interrupt_stack_table[0] = stacks.double_fault;
    fresh.interrupt_stack_table[1] = stacks.nmi;

    let gdt: &mut GlobalDescriptorTable = Box::leak(Box::default());
    let code = gdt.append(Descriptor::kernel_code_segment());
    let data = gdt.append(Descriptor::kernel_data_segment());
    assert_eq!(gdt.append(Descriptor::user_data_segment()), USER_DATA);
    assert_eq!(gdt.append(Descriptor::user_code_segment()), USER_CODE);
    // SAFETY: the TSS is this CPU's own and static, and the selectors are those of the new GDT.
    unsafe {
        tss.write(fresh);
        let task = gdt.append(Descriptor::tss_segment_unchecked(tss));
        gdt.load();
        CS::set_reg(code);
        SS::set_reg(data);
        DS::set_reg(SegmentSelector::NULL);
        ES::set_reg(SegmentSelector::NULL);
        load_tss(task);
    }
    load_idt();
    enable_system_calls(code, data);
}

fn load_idt() {
    let idt = Box::leak(Box::new([Entry::<HandlerFunc>::missing(); 256]));
    for (gate, number) in idt.iter_mut().zip(0..=u8::MAX) {
        let stub = VirtAddr::from_ptr(entry::trap_stubs as *const ())
            + entry::STUB_BYTES * u64::from(number);
        // SAFETY: that is this vector's stub, and both emergency stacks are in the TSS.
        unsafe {
            let options = gate.set_handler_addr(stub);
            match number {
                vector::DOUBLE_FAULT | vector::MACHINE_CHECK => options.set_stack_index(0),
                vector::NMI => options.set_stack_index(1),
                vector::BREAKPOINT => options.set_privilege_level(PrivilegeLevel::Ring3),
                _ => options,
            };
        }
    }
    let limit = (size_of_val(idt) - 1) as u16;
    // SAFETY: the table is complete and is never freed.
    unsafe {
        lidt(&DescriptorTablePointer {
            limit,
            base: VirtAddr::from_ptr(idt),
        })
    }
}

fn enable_system_calls(code: SegmentSelector, data: SegmentSelector) {
    const SYSENTER_CODE: u32 = 0x174;
    // SAFETY: `syscall_entry` expects just this: our segments, and every flag that matters clear.
    unsafe {
        Star::write(USER_CODE, USER_DATA, code, data).expect("the GDT is in sysret's order");
        LStar::write(VirtAddr::from_ptr(entry::syscall_entry as *const ()));
        SFMask::write(
            RFlags::INTERRUPT_FLAG
                | RFlags::TRAP_FLAG
                | RFlags::DIRECTION_FLAG
                | RFlags::ALIGNMENT_CHECK
                | RFlags::NESTED_TASK,
        );
        Efer::update(|flags| flags.insert(EferFlags::SYSTEM_CALL_EXTENSIONS));
        Msr::new(SYSENTER_CODE).write(0); // The other way in stays shut.
    }
}
