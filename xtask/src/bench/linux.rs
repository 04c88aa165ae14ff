//! Debian's Linux, unpacked and booted with the benchmark as its only program.

use std::fs;
use std::io::Cursor;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::{Context, Result};
use proberen::cleanup::{PrivateFolder, Supervised};
use proberen::files;
use proberen::machine::{Machine, read_in_background};
use proberen::setup::debian::Need;

use super::TIME_LIMIT;
use super::figures::{Figures, Reader};

const ORDINARY: Need = Need {
    title: "Debian's Linux",
    folder: "linux",
    packages: &["linux-image-amd64"],
    elsewhere: "  the comparison with Linux needs Debian's packages",
};

const REAL_TIME: Need = Need {
    title: "Debian's real-time Linux",
    folder: "linux-rt",
    packages: &["linux-image-rt-amd64"],
    ..ORDINARY
};

/// Linux at its quickest: no mitigations, the cheapest clock, and no cap on real-time threads.
const SETTINGS: &str = "console=ttyS0 quiet panic=-1 mitigations=off tsc=reliable sysctl.kernel.sched_rt_runtime_us=-1";

pub struct Linux {
    kernel: PathBuf,
}

impl Linux {
    pub fn ordinary() -> Result<Self> {
        Self::unpack(&ORDINARY)
    }

    pub fn real_time() -> Result<Self> {
        Self::unpack(&REAL_TIME)
    }

    fn unpack(need: &Need) -> Result<Self> {
        // The package that we name only points at the current kernel, which may be installed.
        let root = need.unpack_with(|apt| apt.dependencies(need.packages[0]))?;
        let is_kernel = |path: &PathBuf| path.to_string_lossy().contains("/vmlinuz-");
        let kernel = files::below(&root.join("boot"))?
            .into_iter()
            .find(is_kernel);
        Ok(Self {
            kernel: kernel.context("the package has no kernel")?,
        })
    }

    pub fn run(
        &self,
        machine: &Machine,
        program: &Path,
        part: &str,
        figures: &mut Figures,
    ) -> Result<()> {
        let scratch = PrivateFolder::new("proberen-linux")?;
        let init = (
            cpio::NewcBuilder::new("init").mode(0o100_755),
            Cursor::new(files::read(program)?),
        );
        fs::write(
            scratch.join("initrd"),
            cpio::write_cpio([init].into_iter(), Vec::new())?,
        )?;

        let mut qemu = machine.hardware()?;
        qemu.arg("-kernel")
            .arg(&self.kernel)
            .arg("-initrd")
            .arg(scratch.join("initrd"));
        qemu.args([
            "-append",
            &format!("{SETTINGS} -- {part}"),
            "-serial",
            "stdio",
        ]);
        qemu.args(&machine.qemu_args)
            .stdin(Stdio::null())
            .stdout(Stdio::piped());
        let mut qemu = Supervised::spawn(&mut qemu)?;
        let chunks = read_in_background(qemu.stdout.take().context("QEMU has no output")?);
        let mut reader = Reader::new(figures, qemu.id());
        while !reader.is_done {
            let chunk = chunks.recv_timeout(machine.timeout.unwrap_or(TIME_LIMIT));
            reader.feed(&chunk.with_context(|| format!("it stopped, after:\n{}", reader.said))?)?;
        }
        Ok(())
    }
}
