//! What the firmware's ACPI tables say about this machine. Any part of it may be missing.

use super::apic::ApicId;
use ::acpi::address::{AddressSpace, GenericAddress};
use ::acpi::fadt::Fadt;
use ::acpi::madt::{Madt, MadtEntry};
use ::acpi::{AcpiHandler, AcpiTables, HpetInfo, PhysicalMapping};
use alloc::vec::Vec;
use core::ptr::NonNull;
use spin::Once;
use x86_64::PhysAddr;

#[derive(Default)]
pub struct Machine {
    /// The enabled ones, the boot CPU among them.
    pub cpus: Vec<ApicId>,
    /// Each chip's registers, and the number of its first line.
    pub io_apics: Vec<(PhysAddr, u32)>,
    overrides: Vec<(u8, Wiring)>,
    pub pm_timer_port: Option<u16>,
    pub hpet: Option<PhysAddr>,
    /// Each control port, and the sleep type that means "off" there.
    pub power_off: Vec<(u16, u8)>,
    /// The port and value that ask the firmware to hand power management over.
    pub take_over: Option<(u16, u8)>,
    pub reset: Option<(u16, u8)>,
}

/// How a traditional interrupt line reaches the I/O APIC.
#[derive(Clone, Copy)]
pub struct Wiring {
    pub line: u32,
    pub active_low: bool,
    pub level_triggered: bool,
}

#[derive(Clone)]
struct PhysicalMap;

impl AcpiHandler for PhysicalMap {
    unsafe fn map_physical_region<T>(
        &self,
        address: usize,
        size: usize,
    ) -> PhysicalMapping<Self, T> {
        let mapped = NonNull::new(super::physical(PhysAddr::new(address as u64)));
        // SAFETY: all physical memory is mapped, for good.
        unsafe {
            PhysicalMapping::new(
                address,
                mapped.expect("in the upper half"),
                size,
                size,
                Self,
            )
        }
    }

    fn unmap_physical_region<T>(_: &PhysicalMapping<Self, T>) {}
}

static MACHINE: Once<Machine> = Once::new();

/// # Safety
/// `root` must be the address that the firmware gave for the tables.
pub unsafe fn init(root: Option<u64>) -> &'static Machine {
    // SAFETY: as promised.
    MACHINE.call_once(|| unsafe { Machine::read(root) })
}

pub fn machine() -> &'static Machine {
    MACHINE.wait()
}

impl Machine {
    /// # Safety
    /// As for [`init`].
    unsafe fn read(root: Option<u64>) -> Self {
        let mut machine = Self::default();
        // SAFETY: as promised.
        let tables = root.map(|root| unsafe { AcpiTables::from_rsdp(PhysicalMap, root as usize) });
        let Some(Ok(tables)) = tables else {
            return machine;
        };
        if let Ok(madt) = tables.find_table::<Madt>() {
            madt.get().entries().for_each(|entry| machine.note(entry));
        }
        if let Ok(hpet) = HpetInfo::new(&tables) {
            machine.hpet = PhysAddr::try_new(hpet.base_address as u64).ok();
        }
        if let Ok(fadt) = tables.find_table::<Fadt>() {
            machine.note_power(&fadt, sleep_types(&tables));
        }
        machine
    }

    fn note(&mut self, entry: MadtEntry) {
        let (id, flags) = match entry {
            MadtEntry::LocalApic(cpu) => (cpu.apic_id.into(), cpu.flags),
            MadtEntry::LocalX2Apic(cpu) => (cpu.x2apic_id, cpu.flags),
            MadtEntry::IoApic(chip) => {
                let address = PhysAddr::new(chip.io_apic_address.into());
                return self
                    .io_apics
                    .push((address, chip.global_system_interrupt_base));
            }
            MadtEntry::InterruptSourceOverride(source) => {
                let wiring = Wiring {
                    line: source.global_system_interrupt,
                    active_low: source.flags & 3 == 3,
                    level_triggered: source.flags >> 2 & 3 == 3,
                };
                return self.overrides.push((source.irq, wiring));
            }
            _ => return,
        };
        // Empty sockets are listed too, and some firmware lists a CPU in both forms.
        if flags & 1 != 0 && !self.cpus.contains(&ApicId(id)) {
            self.cpus.push(ApicId(id));
        }
    }

    fn note_power(&mut self, fadt: &Fadt, sleep_types: Option<[u8; 2]>) {
        let port = |register: Option<GenericAddress>| {
            let register = register.filter(|it| it.address_space == AddressSpace::SystemIo)?;
            u16::try_from(register.address)
                .ok()
                .filter(|&port| port != 0)
        };
        self.pm_timer_port = port(fadt.pm_timer_block().ok().flatten());
        let controls = [
            fadt.pm1a_control_block().ok(),
            fadt.pm1b_control_block().ok().flatten(),
        ];
        for (control, sleep_type) in controls.into_iter().zip(sleep_types.into_iter().flatten()) {
            self.power_off
                .extend(port(control).map(|port| (port, sleep_type)));
        }
        self.take_over =
            (fadt.smi_cmd_port != 0).then_some((fadt.smi_cmd_port as u16, fadt.acpi_enable));
        if { fadt.flags }.supports_system_reset_via_fadt() {
            self.reset = port(fadt.reset_register().ok()).map(|port| (port, fadt.reset_value));
        }
    }

    pub fn wiring(&self, irq: u8) -> Wiring {
        let usual = Wiring {
            line: irq.into(),
            active_low: false,
            level_triggered: false,
        };
        self.overrides
            .iter()
            .find(|(from, _)| *from == irq)
            .map_or(usual, |&(_, wiring)| wiring)
    }
}

/// The values that mean "off" are in the firmware's bytecode, as the package `_S5_`. Finding a
/// package of constants needs no interpreter.
fn sleep_types(tables: &AcpiTables<PhysicalMap>) -> Option<[u8; 2]> {
    const PACKAGE: &[u8] = b"_S5_\x12";
    const BYTE_FOLLOWS: u8 = 0x0a;
    tables
        .dsdt()
        .into_iter()
        .chain(tables.ssdts())
        .find_map(|table| {
            let start = super::physical(PhysAddr::new(table.address as u64));
            // SAFETY: the firmware says that the table is there, and it never changes.
            let code: &[u8] = unsafe { core::slice::from_raw_parts(start, table.length as usize) };
            let rest = &code[code.windows(5).position(|bytes| bytes == PACKAGE)? + 5..];
            let length_and_count = 2 + usize::from(rest.first()? >> 6);
            let mut bytes = rest.get(length_and_count..)?.iter().copied();
            let mut value = || {
                bytes.next().and_then(|byte| {
                    if byte == BYTE_FOLLOWS {
                        bytes.next()
                    } else {
                        Some(byte)
                    }
                })
            };
            Some([value()?, value()?])
        })
}
