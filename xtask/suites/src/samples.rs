//! Folders of test programs, whose comments say what is expected of them.

use std::fs;
use std::path::PathBuf;

use anyhow::Result;
use proberen::files;
use proberen::kit::checkout;
use proberen::program::{Compiler, Libc, Program, UserFile};

/// A source file, as built with one library.
pub struct Source {
    /// Like `folder/file/musl`.
    pub name: String,
    pub path: PathBuf,
    text: String,
    libc: Libc,
}

impl Source {
    /// `folder` is within the checkout.
    pub fn all_below(folder: &str) -> Result<Vec<Self>> {
        let (folder, mut all) = (checkout::root()?.join(folder), Vec::new());
        for path in files::below(&folder)? {
            let libraries: &[_] = match path.extension().and_then(|extension| extension.to_str()) {
                Some("c") => &[("glibc", Libc::Glibc), ("musl", Libc::Musl)],
                Some("cpp") => &[("c++", Libc::Glibc)],
                Some("rs") => &[("std", Libc::Glibc)],
                _ => &[],
            };
            for &(library, libc) in libraries {
                let stem = path.strip_prefix(&folder)?.with_extension("");
                all.push(Self {
                    name: format!("{}/{library}", stem.display()),
                    text: fs::read_to_string(&path)?,
                    path: path.clone(),
                    libc,
                });
            }
        }
        all.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(all)
    }

    /// The text of each `// KEY: TEXT` line.
    pub fn notes(&self, key: &str) -> Vec<&str> {
        let prefix = format!("// {key}:");
        let notes = (self.text.lines()).filter_map(|line| line.strip_prefix(&prefix));
        notes
            .map(|text| text.strip_prefix(' ').unwrap_or(text))
            .collect()
    }

    pub fn build(&self, flags: &[&str]) -> Result<UserFile> {
        let compiler = Compiler {
            libc: self.libc,
            cflags: flags.iter().map(|&flag| flag.into()).collect(),
            ..Compiler::default()
        };
        UserFile::prepare(&self.path, &compiler)
    }

    /// Under a name of its own, so that many can share a boot, and with its `// argument:` lines.
    pub fn program(&self, flags: &[&str]) -> Result<Program> {
        let name = format!("./{}{}", self.name.replace('/', "-"), flags.concat());
        let words = [name.as_str()].into_iter().chain(self.notes("argument"));
        Ok(Program {
            command: words.map(Vec::from).collect(),
            file: Some(UserFile {
                name,
                ..self.build(flags)?
            }),
        })
    }
}
