//! Builds the bootloader's stages, once for each machine and firmware.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use boot::Firmware;
use boot::stage::{self, Stage, Target};

use crate::setup::toolchain::Toolchain;
use crate::{files, parallel, progress, setup};

/// Returns a folder with a file for each stage, under its package's name.
pub fn stages(toolchain: &Toolchain, firmware: Firmware) -> Result<PathBuf> {
    let name = format!(
        "bootloader-{}-{}-{}",
        stage::VERSION,
        stage::RECIPE,
        firmware.name()
    );
    let folder = setup::cache()?.join(name);
    files::make_once(&folder, |draft| {
        let mut targets: Vec<_> = firmware.stages().iter().map(|stage| stage.target).collect();
        targets.dedup();
        let doing = format!(
            "building the {} bootloader, once",
            firmware.name().to_uppercase()
        );
        progress::step(&doing, || {
            parallel::try_each(targets, |target| {
                build_for(toolchain, firmware, target, draft)
            })
        })
    })?;
    Ok(folder)
}

fn build_for(toolchain: &Toolchain, firmware: Firmware, target: Target, to: &Path) -> Result<()> {
    let scratch = to.join("scratch-".to_owned() + target.name());
    fs::create_dir_all(&scratch)?;
    if let Some(specification) = target.specification() {
        fs::write(scratch.join(target.name()), specification)?;
    }
    let mut flags = vec!["-Cdebuginfo=0".to_owned()];
    if target == Target::Bits64 {
        toolchain.provide_target()?;
        flags.extend([
            "-Crelocation-model=static".into(),
            "-Crelro-level=off".into(),
        ]);
    } else {
        // Stage 2 has to fit below 64 KiB.
        let smallest = ["-Copt-level=z", "-Ccodegen-units=1"];
        let core = toolchain.build_library(&scratch, target.name(), "core", &smallest)?;
        flags.push(format!("-L{}", core.display()));
    }
    for stage in firmware
        .stages()
        .iter()
        .filter(|stage| stage.target == target)
    {
        build(toolchain, stage, &flags, &scratch, &to.join(stage.package))?;
    }
    Ok(fs::remove_dir_all(scratch)?)
}

fn build(
    toolchain: &Toolchain,
    stage: &Stage,
    flags: &[String],
    scratch: &Path,
    to: &Path,
) -> Result<()> {
    let mut cargo = toolchain.unstable_cargo(scratch, flags);
    cargo.args(["install", "--locked", "--root=."]);
    match stage.edits {
        [] => cargo.args([stage.package, "--version", stage::VERSION]),
        _ => cargo
            .arg("--path")
            .arg(edited_source(toolchain, stage, scratch)?),
    };
    cargo.args(["--target", stage.target.name(), "--profile", stage.profile]);
    if stage.target == Target::Bits32 {
        fs::create_dir(scratch.join("font"))?;
        for (name, text) in stage::BLANK_FONT {
            fs::write(scratch.join("font").join(name), text)?;
        }
        cargo.arg(format!(
            "--config=patch.crates-io.{}.path='font'",
            stage::FONT_PACKAGE
        ));
    }
    progress::quietly(&mut cargo)?;

    let executable = scratch.join("bin").join(stage.package);
    if stage.target == Target::Uefi {
        return Ok(fs::rename(executable.with_added_extension("efi"), to)?);
    }
    // Nothing clears a stage's zeroed data, and a real PC's memory is not zero.
    let mut objcopy = toolchain.llvm_tool("objcopy")?;
    objcopy.args([
        "--output-target=binary",
        "--set-section-flags=.bss=alloc,load,contents",
    ]);
    progress::quietly(objcopy.arg(executable).arg(to)).map(drop)
}

/// Fetches the stage's package into `scratch`, makes its edits, and returns its folder.
fn edited_source(toolchain: &Toolchain, stage: &Stage, scratch: &Path) -> Result<PathBuf> {
    let (package, version, folder) = (stage.package, stage::VERSION, scratch.join("fetch"));
    let manifest = format!(
        "package = {{ name = 'fetch', edition = '2024' }}
         lib.path = 'lib.rs'
         dependencies.{package} = '={version}'
         [workspace]"
    );
    files::write(&folder.join("Cargo.toml"), manifest.as_bytes())?;
    let mut cargo = toolchain.cargo();
    progress::quietly(
        cargo
            .current_dir(&folder)
            .args(["vendor", "--respect-source-config"]),
    )?;
    let source = folder.join("vendor").join(package);
    // Or cargo would look further up for a workspace, and find ours.
    let own_workspace = ("Cargo.toml", "[package]", "[workspace]\n[package]");
    for (file, old, new) in stage.edits.iter().chain([&own_workspace]) {
        let text = fs::read_to_string(source.join(file))?;
        ensure!(text.contains(old), "{file} of {package} has no {old:?}");
        fs::write(source.join(file), text.replacen(old, new, 1))?;
    }
    Ok(source)
}
