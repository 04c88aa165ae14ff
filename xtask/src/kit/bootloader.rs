//! Builds `boot/`, the image maker with the bootloader inside, once for each machine.

use std::fs;
use std::path::PathBuf;

use anyhow::Result;

use super::Firmware;
use super::checkout::Checkout;
use crate::{files, progress, setup};

pub fn image_maker(checkout: &Checkout, firmware: Firmware) -> Result<PathBuf> {
    let source = checkout.root.join("boot");
    let inputs = ["Cargo.toml", "Cargo.lock", "src/main.rs"].map(|file| source.join(file));
    let inputs: Vec<_> = inputs
        .iter()
        .map(|path| files::read(path))
        .collect::<Result<_>>()?;
    let folder = setup::cache()?.join("boot");
    let maker = folder.join(format!(
        "{}-{}",
        firmware.name(),
        files::fingerprint(inputs)
    ));

    files::make_once(&maker, |draft| {
        // Both firmwares build in this folder, to share what they have in common.
        let target = folder.join(checkout.toolchain.name());
        let _lock = files::lock(&target)?;
        let mut cargo = checkout.toolchain.cargo();
        cargo.current_dir(&source).env("RUSTC_BOOTSTRAP", "1");
        cargo.args(["build", "--locked", "--features", firmware.name()]);
        cargo.arg("--target-dir").arg(&target);
        let doing = format!(
            "building the {} bootloader, once",
            firmware.name().to_uppercase()
        );
        progress::step(&doing, || progress::quietly(&mut cargo))?;
        fs::copy(target.join("debug/boot"), draft)?;
        Ok(())
    })?;
    Ok(maker)
}
