//! Builds a kit from the source.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, panic, thread};

use anyhow::{Context, Result, ensure};

use super::{Firmware, Kit, PROGRAMS, Profile, bootloader};
use crate::setup::toolchain::{TARGET, Toolchain};
use crate::{files, progress};

pub struct Checkout {
    pub root: PathBuf,
    pub toolchain: Toolchain,
}

/// The top folder of the source.
pub fn root() -> Result<PathBuf> {
    let xtask = Path::new(env!("CARGO_MANIFEST_DIR"));
    Ok(xtask
        .parent()
        .context("xtask is outside the source")?
        .into())
}

impl Checkout {
    pub fn open() -> Result<Self> {
        let root = root()?;
        let toolchain = Toolchain::find(&root)?;
        Ok(Self { root, toolchain })
    }

    /// Where everything that we build goes.
    pub fn target_folder(&self) -> PathBuf {
        let chosen =
            env::var_os("CARGO_TARGET_DIR").and_then(|path| std::path::absolute(path).ok());
        chosen.unwrap_or_else(|| self.root.join("target"))
    }

    /// `cargo SUBCOMMAND` for this machine.
    pub fn host_cargo(&self, subcommand: &str) -> Command {
        let mut cargo = Command::new("cargo");
        cargo.current_dir(&self.root).arg(subcommand);
        cargo
    }

    /// `cargo SUBCOMMAND` for bare metal.
    pub fn cross_cargo(&self, subcommand: &str, profile: Profile) -> Result<Command> {
        self.toolchain.provide_target()?;
        let mut cargo = self.toolchain.cargo();
        cargo.current_dir(&self.root).arg(subcommand);
        cargo.args(["--target", TARGET, "--profile", profile.name()]);
        cargo.arg("--target-dir").arg(self.cross_folder());
        Ok(cargo)
    }

    /// The packages that make a bare-metal executable.
    pub fn executables(&self) -> Vec<&'static str> {
        let exists = |name: &&str| {
            let manifest = format!("{name}/Cargo.toml");
            self.root.join(&manifest).exists() || self.root.join("user").join(manifest).exists()
        };
        ["kernel"]
            .into_iter()
            .chain(PROGRAMS)
            .filter(exists)
            .collect()
    }

    pub fn build(&self, profile: Profile, firmware: Firmware) -> Result<Kit> {
        let kit = Kit {
            folder: self.cross_folder().join(TARGET).join(profile.name()),
            source: self.root.clone(),
        };
        let (maker, compiled) = thread::scope(|scope| {
            let maker = scope.spawn(|| bootloader::image_maker(self, firmware));
            let compiled = self.compile(profile, &kit);
            (
                maker
                    .join()
                    .unwrap_or_else(|cause| panic::resume_unwind(cause)),
                compiled,
            )
        });
        let maker = compiled.and(maker)?;

        let (our_maker, kernel) = (kit.image_maker(firmware), kit.slim_executable("kernel"));
        files::refresh(&our_maker, &[&maker], |draft| {
            Ok(fs::copy(&maker, draft).map(drop)?)
        })?;
        files::refresh(&kit.boot_image(firmware), &[&our_maker, &kernel], |draft| {
            kit.write_image(firmware, None, draft)
        })?;
        Ok(kit)
    }

    fn compile(&self, profile: Profile, kit: &Kit) -> Result<()> {
        let mut cargo = self.cross_cargo("build", profile)?;
        cargo.args(
            self.executables()
                .iter()
                .map(|name| format!("--package={name}")),
        );
        ensure!(
            progress::aloud(&mut cargo)?,
            "the kernel or its programs do not build"
        );
        for name in self.executables() {
            let full = kit.executable(name);
            files::refresh(&kit.slim_executable(name), &[&full], |draft| {
                let mut objcopy = self.toolchain.llvm_tool("objcopy");
                progress::quietly(objcopy.arg("--strip-debug").arg(&full).arg(draft)).map(drop)
            })?;
        }
        Ok(())
    }

    fn cross_folder(&self) -> PathBuf {
        self.target_folder().join(self.toolchain.name())
    }
}
