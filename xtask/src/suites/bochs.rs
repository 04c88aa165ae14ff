//! A second emulator, whose firmware, chipset and CPU share no code with QEMU's. It has x2APIC.

use anyhow::Result;

use super::machines::{self, MAIN_JOB};
use crate::kit::Firmware;
use crate::setup::debian::Need;

const BOCHS: Need = Need {
    title: "Bochs",
    folder: "bochs",
    packages: &["bochs", "bochsbios", "bochs-term", "vgabios"],
    elsewhere: "  this test needs Debian's or Ubuntu's packages",
};

pub fn passes_the_main_job() -> Result<()> {
    let _ = (BOCHS.unpack()?, machines::image(Firmware::Bios, &MAIN_JOB)?);
    Ok(())
}
