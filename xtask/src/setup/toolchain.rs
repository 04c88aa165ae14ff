//! A Rust toolchain that can build for bare metal: rustup's if it is complete, else Debian's.

use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};

use super::debian::{Apt, Need, Root};
use crate::{files, progress, setup};

pub const TARGET: &str = "x86_64-unknown-none";

const DEBIAN_RUST: Need = Need {
    title: "a Rust toolchain for bare metal",
    folder: "rust",
    packages: &[
        "rustc-web",
        "cargo-web",
        "rust-web-src",
        "rust-web-clippy",
        "rust-web-llvm",
        "libstd-rust-web-dev",
    ],
    elsewhere: "  rustup toolchain install 1.95.0 --target x86_64-unknown-none \
                --component clippy,llvm-tools,rust-src,rustfmt",
};

/// The caller's settings that are meant for the host's compiler, and would mislead this one.
const HOST_SETTINGS: [&str; 7] = [
    "CARGO",
    "CARGO_BUILD_TARGET",
    "CARGO_ENCODED_RUSTFLAGS",
    "CARGO_TARGET_DIR",
    "RUSTC",
    "RUSTDOC",
    "RUSTFLAGS",
];

pub struct Toolchain {
    sysroot: PathBuf,
    /// `None` for rustup's.
    debian: Option<Root>,
}

impl Toolchain {
    /// `checkout` is where rustup reads `rust-toolchain.toml`.
    pub fn find(checkout: &Path) -> Result<Self> {
        let mut rustc = Command::new("rustc");
        rustc.args(["--print", "sysroot"]).current_dir(checkout);
        if let Ok(sysroot) = progress::quietly(&mut rustc) {
            let (sysroot, debian) = (sysroot.trim_end().into(), None);
            let rustup = Self { sysroot, debian };
            if rustup.is_complete() {
                return Ok(rustup);
            }
        }
        let root = DEBIAN_RUST.unpack_with(versioned_packages)?;
        let (sysroot, debian) = (root.join("usr"), Some(root));
        let debian = Self { sysroot, debian };
        debian.link_llvm_tools()?;
        Ok(debian)
    }

    /// Each compiler has a target folder of its own, by this name.
    pub fn name(&self) -> &'static str {
        if self.debian.is_some() {
            "debian"
        } else {
            "rustup"
        }
    }

    pub fn cargo(&self) -> Command {
        let mut cargo = match &self.debian {
            Some(root) => root.command("usr/bin/cargo"),
            None => Command::new(self.sysroot.join("bin/cargo")),
        };
        for setting in HOST_SETTINGS {
            cargo.env_remove(setting);
        }
        // Named outright, because the bootloader's own `rust-toolchain.toml` asks for nightly.
        cargo.env("RUSTC", self.sysroot.join("bin/rustc"));
        cargo
    }

    /// `objcopy` or `objdump`.
    pub fn llvm_tool(&self, name: &str) -> Command {
        let path = self.llvm_tool_path(name);
        match &self.debian {
            Some(root) => root.command(&path.to_string_lossy()),
            None => Command::new(path),
        }
    }

    /// The source of `core` and `alloc`.
    pub fn library_source(&self) -> PathBuf {
        self.sysroot.join("lib/rustlib/src/rust/library")
    }

    /// Builds `core` and `alloc` for [`TARGET`] if the toolchain came without them. Doing so once,
    /// here, lets every other build be a stable one that works the same under both toolchains.
    pub fn provide_target(&self) -> Result<()> {
        files::make_once(&self.target_folder(), |draft| {
            let scratch = tempfile::tempdir_in(setup::cache()?)?;
            let manifest = "package = { name = 'empty', edition = '2024' }\n\
                            lib.path = 'lib.rs'\n\
                            profile.release.debug = true\n\
                            [workspace]";
            fs::write(scratch.path().join("Cargo.toml"), manifest)?;
            fs::write(scratch.path().join("lib.rs"), "#![no_std]")?;
            let mut cargo = self.cargo();
            cargo.current_dir(&scratch).env("RUSTC_BOOTSTRAP", "1");
            cargo.env(
                "RUSTFLAGS",
                "-Cforce-frame-pointers=yes -Cembed-bitcode=yes",
            );
            cargo.args([
                "build",
                "--release",
                "--target",
                TARGET,
                "--target-dir",
                "target",
            ]);
            cargo.args([
                "-Zbuild-std=core,alloc",
                "-Zbuild-std-features=compiler-builtins-mem",
            ]);
            progress::step("building Rust's core library for bare metal, once", || {
                progress::quietly(&mut cargo)
            })?;

            fs::create_dir_all(draft.join("lib"))?;
            for path in files::below(&scratch.path().join("target").join(TARGET))? {
                let name = path.file_name().unwrap_or_default().to_string_lossy();
                let is_library = name.ends_with(".rlib") || name.ends_with(".rmeta");
                if is_library && !name.starts_with("libempty") {
                    fs::copy(&path, draft.join("lib").join(&*name))?;
                }
            }
            Ok(())
        })
    }

    fn is_complete(&self) -> bool {
        let parts = [
            self.target_folder(),
            self.library_source(),
            self.llvm_tool_path("objcopy"),
        ];
        parts.iter().all(|part| part.exists())
    }

    fn target_folder(&self) -> PathBuf {
        self.sysroot.join("lib/rustlib").join(TARGET)
    }

    fn llvm_tool_path(&self, name: &str) -> PathBuf {
        let system = if cfg!(target_os = "macos") {
            "apple-darwin"
        } else {
            "unknown-linux-gnu"
        };
        let tool = format!("lib/rustlib/{}-{system}/bin/llvm-{name}", env::consts::ARCH);
        self.sysroot.join(tool)
    }

    /// Puts Debian's LLVM tools where rustup has them, which is where the bootloader looks.
    fn link_llvm_tools(&self) -> Result<()> {
        for name in ["objcopy", "objdump"] {
            let path = self.llvm_tool_path(name);
            files::make_once(&path, |draft| {
                // Debian's own link, to `llvm-objcopy-NN`, knows the version.
                let objcopy = fs::read_link(path.with_file_name("rust-objcopy"))?;
                Ok(symlink(
                    objcopy.to_string_lossy().replace("objcopy", name),
                    draft,
                )?)
            })?;
        }
        Ok(())
    }
}

/// The packages whose names change with Debian's version of Rust.
fn versioned_packages(apt: &Apt) -> Result<Vec<String>> {
    let dependency = |package: &str, prefix: &str| {
        let found = apt
            .dependencies(package)?
            .into_iter()
            .find(|name| name.starts_with(prefix));
        found.with_context(|| format!("this system offers no package {package}"))
    };
    let llvm = dependency("rust-web-llvm", "llvm-")?;
    let compiler = dependency("libstd-rust-web-dev", "libstd-rust-web-")?;
    Ok(vec![llvm.replace("llvm", "lld"), llvm, compiler])
}
