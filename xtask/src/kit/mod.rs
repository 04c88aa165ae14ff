//! The kit: one folder with the kernel, the built-in programs and the boot images.
//!
//! The commands that boot a machine use only a [`Kit`], and do not care who built it.

mod bootloader;
pub mod checkout;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use self::checkout::Checkout;
use crate::progress;

/// The built-in programs, by their names in a bundle, which are also their packages' names.
pub const PROGRAMS: [&str; 3] = [abi::bundle::INIT, "lessons", "tests"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Firmware {
    Bios,
    Uefi,
}

impl Firmware {
    pub fn name(self) -> &'static str {
        match self {
            Self::Bios => "bios",
            Self::Uefi => "uefi",
        }
    }
}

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

    /// The same with symbols only, because the BIOS reads about a megabyte a second.
    pub fn slim_executable(&self, name: &str) -> PathBuf {
        self.folder.join("slim").join(name)
    }

    /// A disk with the kernel alone, which expects its bundle from QEMU.
    pub fn boot_image(&self, firmware: Firmware) -> PathBuf {
        self.folder.join(format!("{}.img", firmware.name()))
    }

    /// Writes a disk image with the kernel and, if given, a ramdisk.
    pub fn write_image(&self, firmware: Firmware, ramdisk: Option<&Path>, to: &Path) -> Result<()> {
        let mut maker = Command::new(self.image_maker(firmware));
        maker.arg(to).arg(self.slim_executable("kernel"));
        progress::quietly(maker.args(ramdisk)).map(drop)
    }

    fn image_maker(&self, firmware: Firmware) -> PathBuf {
        self.folder.join(format!("boot-{}", firmware.name()))
    }
}
