//! `image`: writes disk images that need no host. It never writes to a device.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use proberen::files;
use proberen::kit::{Firmware, Kit, Profile};
use proberen::machine::Payload;
use proberen::program::{self, Compiler};
use proberen::status::{Status, refuse};

#[derive(Args)]
pub struct Options {
    /// The folder for proberen-bios.img and proberen-uefi.img
    #[arg(long, value_name = "FOLDER", default_value = "target/images")]
    out: PathBuf,
    /// Write the BIOS image only
    #[arg(long)]
    bios: bool,
    /// Write the UEFI image only
    #[arg(long)]
    uefi: bool,
    /// A command to run at start-up, quoted as for a shell; may be repeated
    #[arg(long, value_name = "COMMAND")]
    start: Vec<String>,
    /// Programs of yours to add, each as ./NAME: source files, folders or static executables
    programs: Vec<PathBuf>,
    #[command(flatten)]
    compiler: Compiler,
}

pub fn image(options: Options) -> Result<Status> {
    let payload = payload(&options)?;
    files::make_output_folder(&options.out)?;
    for (firmware, is_named) in [
        (Firmware::Bios, options.bios),
        (Firmware::Uefi, options.uefi),
    ] {
        if is_named || options.bios == options.uefi {
            let path = options
                .out
                .join(format!("proberen-{}.img", firmware.name()));
            write(
                &Kit::obtain(Profile::Optimised, firmware)?,
                firmware,
                &payload,
                &path,
            )?;
            writeln!(io::stdout(), "{}", path.display())?;
        }
    }
    Ok(Status::OK)
}

/// Writes an image whose ramdisk is `payload`.
fn write(kit: &Kit, firmware: Firmware, payload: &Payload, path: &Path) -> Result<()> {
    let ramdisk = payload.encode(|name| kit.slim_executable(name))?;
    // Renaming replaces a link to a device, where writing would follow it.
    let scratch = tempfile::tempdir_in(path.parent().unwrap_or(Path::new(".")))?;
    let draft = scratch.path().join("image");
    fs::write(&draft, kit.image(firmware, Some(&ramdisk))?)?;
    Ok(fs::rename(draft, path)?)
}

fn payload(options: &Options) -> Result<Payload> {
    let mut payload = Payload::default();
    payload.add(&options.programs, &options.compiler)?;
    for line in &options.start {
        let Some(words) = shlex::split(line).filter(|words| !words.is_empty()) else {
            refuse!("--start {line:?} is empty, or has a quote that is never closed");
        };
        let is_added = payload.has(&words[0]) || payload.has(&format!("./{}", words[0]));
        if !is_added && !program::is_built_in(words[0].as_ref())? {
            refuse!(
                "--start: {} is not built in, nor an added program",
                words[0]
            );
        }
        payload
            .commands
            .push(words.into_iter().map(String::into_bytes).collect());
    }
    Ok(payload)
}
