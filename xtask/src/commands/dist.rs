//! `dist`: an archive with this command and all that it boots, for people with no checkout.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::Result;
use clap::Args;
use clap_complete::Shell;
use proberen::kit::checkout::Checkout;
use proberen::kit::origin::{KIT, SOURCE};
use proberen::kit::{Firmware, Profile, source_list};
use proberen::status::Status;
use proberen::{files, progress};

/// These go at the top of the archive, where a reader looks first.
const READING: [&str; 4] = ["README.md", "LICENSE-APACHE", "LICENSE-MIT", "docs"];

#[derive(Args)]
pub struct Options {
    /// The folder for the archive
    #[arg(long, value_name = "FOLDER", default_value = "target/dist")]
    out: PathBuf,
}

/// Writes the script that completes this command's words in a shell.
type Completions = fn(Shell) -> Vec<u8>;

pub fn dist(options: Options, completions: Completions) -> Result<Status> {
    files::make_output_folder(&options.out)?;
    let (version, arch, system) = (
        env!("CARGO_PKG_VERSION"),
        env::consts::ARCH,
        env::consts::OS,
    );
    let name = format!("proberen-{version}-{arch}-{system}");
    let scratch = tempfile::tempdir_in(&options.out)?;
    gather(&Checkout::open()?, &scratch.path().join(&name), completions)?;

    let archive = options.out.join(format!("{name}.tar.gz"));
    let mut tar = Command::new("tar");
    tar.current_dir(&scratch).args(["-czf", "draft", &name]);
    progress::step("packing the archive", || progress::quietly(&mut tar))?;
    fs::rename(scratch.path().join("draft"), &archive)?;
    writeln!(io::stdout(), "{}", archive.display())?;
    Ok(Status::OK)
}

fn gather(checkout: &Checkout, top: &Path, completions: Completions) -> Result<()> {
    let copy = |from: &Path, to: &Path| files::write(&top.join(to), &files::read(from)?);
    for profile in [Profile::Optimised, Profile::Readable] {
        for firmware in Firmware::ALL {
            let kit = checkout.build(profile, firmware)?;
            for file in kit.files(firmware) {
                copy(&file, &Path::new(KIT).join(file.strip_prefix(&kit.folder)?))?;
            }
        }
    }
    for name in source_list::files(&checkout.root)? {
        let is_reading = READING.iter().any(|part| name.starts_with(part));
        let folder = Path::new(if is_reading { "" } else { SOURCE });
        copy(&checkout.root.join(&name), &folder.join(&name))?;
    }
    for (shell, name) in [
        (Shell::Bash, "completions/proberen.bash"),
        (Shell::Fish, "completions/proberen.fish"),
        (Shell::Zsh, "completions/_proberen"),
    ] {
        files::write(&top.join(name), &completions(shell))?;
    }
    let mut objcopy = checkout.toolchain.llvm_tool("objcopy")?;
    objcopy.arg("--strip-all").arg(env::current_exe()?);
    progress::quietly(objcopy.arg(top.join("proberen"))).map(drop)
}
