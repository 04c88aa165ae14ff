//! What a machine is given to do. It travels as a [`Bundle`].

use std::path::PathBuf;

use abi::bundle::{self, Bundle, Command, File, Settings};
use anyhow::Result;

use crate::files;
use crate::kit::PROGRAMS;
use crate::program::{Compiler, UserFile};
use crate::status::refuse;

#[derive(Clone, Default)]
pub struct Payload {
    pub settings: Settings,
    pub files: Vec<UserFile>,
    /// Other files for the guest's tools, by name.
    pub data: Vec<(String, Vec<u8>)>,
    pub commands: Vec<Command>,
}

/// A command of ours, from words that have spaces only between them.
pub fn words(text: &str) -> Command {
    text.split_whitespace().map(Vec::from).collect()
}

impl Payload {
    /// Adds programs of the user's, compiling those that are source.
    pub fn add(&mut self, paths: &[PathBuf], compiler: &Compiler) -> Result<()> {
        for path in paths {
            let file = UserFile::prepare(path, compiler)?;
            if self.has(&file.name) {
                refuse!("two programs would both be {}: rename one", file.name);
            }
            self.files.push(file);
        }
        Ok(())
    }

    pub fn has(&self, name: &str) -> bool {
        self.files.iter().any(|file| file.name == name)
    }

    /// `locate` gives the file of each built-in program.
    pub fn encode(&self, locate: impl Fn(&str) -> PathBuf) -> Result<Vec<u8>> {
        let mut contents = vec![(
            bundle::COMMANDS.to_owned(),
            bundle::encode_commands(&self.commands),
        )];
        for name in PROGRAMS {
            // The tests are large, and few runs want them.
            if name != "tests" || self.mentions(name) {
                contents.push((name.into(), files::read(&locate(name))?));
            }
        }
        for file in &self.files {
            contents.push((file.name.clone(), files::read(&file.path)?));
            contents.push((
                format!("{}{}", bundle::SOURCES, file.name),
                file.encode_sources(),
            ));
        }
        let files = contents
            .iter()
            .chain(&self.data)
            .map(|(name, data)| File { name, data })
            .collect();
        let mut settings = self.settings;
        if self.commands.iter().any(|command| command[0] == b"tests") {
            settings |= Settings::SELF_CHECK;
        }
        Ok(Bundle { settings, files }.encode())
    }

    fn mentions(&self, word: &str) -> bool {
        self.commands
            .iter()
            .flatten()
            .any(|ours| ours == word.as_bytes())
    }
}
