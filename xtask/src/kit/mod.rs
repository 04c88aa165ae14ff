//! The kit: one folder with the kernel, the built-in programs and the boot images.
//!
//! The commands that boot a machine use only a [`Kit`], and do not care who built it.

mod bootloader;
pub mod checkout;

use std::fs;
use std::path::PathBuf;

use anyhow::Result;
pub use boot::Firmware;
use boot::stage::Stage;

use self::checkout::Checkout;
use crate::files;

/// The built-in programs, by their names in a bundle, which are also their packages' names.
pub const PROGRAMS: [&str; 3] = [abi::bundle::INIT, "lessons", "tests"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Profile {
    Optimised,
    /// For gdb: arguments and locals can be read.
    Readable,
}

impl Profile {
    /// Its name in `Cargo.toml`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Optimised => "metal",
            Self::Readable => "metal-debug",
        }
    }
}

pub struct Kit {
    folder: PathBuf,
    /// The source that it was built from.
    pub source: PathBuf,
}

impl Kit {
    /// A kit that is up to date and can boot on `firmware`.
    pub fn obtain(profile: Profile, firmware: Firmware) -> Result<Self> {
        Checkout::open()?.build(profile, firmware)
    }

    /// `kernel` or one of [`PROGRAMS`], with its debug information.
    pub fn executable(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// The same with symbols only, for a disk: the BIOS reads slowly.
    pub fn slim_executable(&self, name: &str) -> PathBuf {
        self.folder.join("slim").join(name)
    }

    /// A disk with the kernel alone, which expects its bundle from QEMU.
    pub fn boot_image(&self, firmware: Firmware) -> PathBuf {
        self.folder.join(format!("{}.img", firmware.name()))
    }

    /// A whole disk, with the kernel and, if given, a ramdisk.
    pub fn image(&self, firmware: Firmware, ramdisk: Option<&[u8]>) -> Result<Vec<u8>> {
        let kernel = files::read(&self.slim_executable("kernel"))?;
        Ok(firmware.image(|stage| fs::read(self.stage(stage)), &kernel, ramdisk)?)
    }

    fn stage(&self, stage: &Stage) -> PathBuf {
        self.folder.join("bootloader").join(stage.package)
    }
}
