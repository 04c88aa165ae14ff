//! The files that go into the machine with a program, and those that come out.

mod inputs;
mod keep;
mod written;

use std::fs;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

pub use self::inputs::Inputs;
use self::written::Written;
use crate::machine::Payload;
use crate::program::Compiler;
use crate::status::refuse;
use crate::{files, progress};

#[derive(Args)]
#[command(next_help_heading = "Files", about = None, long_about = None)]
pub struct Exchange {
    /// Copy in a file or a folder, besides the files that arguments name; may be repeated
    #[arg(long, value_name = "PATH")]
    file: Vec<PathBuf>,
    /// Copy the files that the program writes into this folder
    #[arg(long, value_name = "FOLDER")]
    keep: Option<PathBuf>,
    /// One more program, as ./NAME, for the shell or for `exec`; may be repeated
    #[arg(long, value_name = "PROGRAM")]
    add: Vec<PathBuf>,
}

impl Exchange {
    /// Refuses what cannot be done, before a run is spent on it.
    pub fn apply(&self, payload: &mut Payload, compiler: &Compiler) -> Result<()> {
        payload.add(&self.add, compiler)?;
        for path in &self.file {
            payload.inputs.add_path(path)?;
        }
        if let Some(folder) = &self.keep {
            payload.inputs.leave_out_results(folder);
        }
        payload.inputs.check()?;
        let names = payload.files.iter().map(|program| &program.name[2..]);
        for name in names.filter(|name| payload.inputs.fills(name)) {
            progress::say(format_args!(
                "the files in {name}/ are left out, as a program is ./{name}"
            ));
        }
        if let Some(folder) = &self.keep
            && let Err(error) =
                fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder))
        {
            refuse!(
                "--keep needs a folder to write in, and {} is not one: {}",
                folder.display(),
                error.kind()
            );
        }
        payload.keep.clone_from(&self.keep);
        Ok(())
    }
}

/// Keeps or drops what came on [`abi::link::Channel::Files`], and says which.
pub fn receive(payload: &Payload, channel: &[u8]) {
    let (written, is_whole) = written::parse(channel);
    if !is_whole {
        progress::say("the run ended before all of the program's files had come out");
    }
    let Some(folder) = &payload.keep else {
        if !written.is_empty() {
            let list = written::list(&written);
            progress::say(format_args!(
                "the program wrote {list}; dropped without --keep FOLDER"
            ));
        }
        return;
    };
    let programs = payload.files.iter();
    let handed_in = programs.flat_map(|file| file.sources.iter().chain([&file.path]));
    let handed_in = handed_in.chain(payload.inputs.host_paths());
    let protected = handed_in.filter_map(|path| files::identity(path)).collect();
    let is_kept = |file: &Written| {
        let outcome = keep::store(folder, file, &protected);
        let complain = |error: &_| progress::say(format_args!("{file} is not kept: {error}"));
        outcome.inspect_err(complain).is_ok()
    };
    let (kept, folder) = (
        Vec::from_iter(written.into_iter().filter(is_kept)),
        folder.display(),
    );
    match kept.is_empty() {
        true => progress::say(format_args!("no file was kept in {folder}")),
        false => progress::say(format_args!("kept {} in {folder}", written::list(&kept))),
    }
}
