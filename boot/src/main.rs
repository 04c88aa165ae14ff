//! `boot IMAGE KERNEL [RAMDISK]` writes a disk image for the firmware that it was built for.

use std::env;
use std::error::Error;
use std::path::PathBuf;

#[cfg(feature = "bios")]
use bootloader::BiosBoot as Image;
use bootloader::BootConfig;
#[cfg(feature = "uefi")]
use bootloader::UefiBoot as Image;

fn main() -> Result<(), Box<dyn Error>> {
    let mut paths = env::args_os().skip(1).map(PathBuf::from);
    let (Some(output), Some(kernel)) = (paths.next(), paths.next()) else {
        return Err("usage: boot IMAGE KERNEL [RAMDISK]".into());
    };

    // The screen and the serial port are the kernel's alone, and a PC may have neither.
    let mut config = BootConfig::default();
    config.frame_buffer_logging = false;
    config.serial_logging = false;

    let mut image = Image::new(&kernel);
    image.set_boot_config(&config);
    if let Some(ramdisk) = paths.next() {
        image.set_ramdisk(&ramdisk);
    }
    Ok(image.create_disk_image(&output)?)
}
