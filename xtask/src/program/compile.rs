//! Compiles a C or Rust source file into a static Linux executable, unless it has not changed.

use std::ffi::OsString;
use std::path::{self, Path, PathBuf};
use std::process::Command;
use std::{env, fs, mem};

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};

use crate::setup::debian::Need;
use crate::status::refuse;
use crate::{files, progress, setup};

const GCC: Need = Need {
    title: "a C compiler",
    folder: "gcc",
    packages: &["gcc", "libc6-dev"],
    elsewhere: "  Fedora: sudo dnf install gcc glibc-static\n  Arch: sudo pacman -S gcc",
};

const GXX: Need = Need {
    title: "a C++ compiler",
    folder: "g++",
    packages: &["g++"],
    elsewhere: "  Fedora: sudo dnf install gcc-c++ glibc-static libstdc++-static\n  Arch: sudo pacman -S gcc",
};

const MUSL: Need = Need {
    title: "the musl C library",
    folder: "musl",
    packages: &["musl-dev"],
    elsewhere: "  Fedora: sudo dnf install musl-gcc\n  Arch: sudo pacman -S musl",
};

/// No optimisation, so that every access in the source is one in the program.
const C_FLAGS: [&str; 5] = [
    "-static",
    "-pthread",
    "-g",
    "-O0",
    "-fno-omit-frame-pointer",
];
const RUST_FLAGS: [&str; 6] = [
    "--crate-name=program",
    "--target=x86_64-unknown-linux-gnu",
    "-Ctarget-feature=+crt-static",
    "-Cforce-frame-pointers=yes",
    "-Copt-level=0",
    "-g",
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Libc {
    #[default]
    Glibc,
    Musl,
}

#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Source files", about = None, long_about = None)]
pub struct Compiler {
    /// The C library for a .c file
    #[arg(long, value_enum, default_value_t)]
    pub libc: Libc,
    /// More flags for the C or Rust compiler, quoted as for a shell; may be repeated
    #[arg(long, value_name = "FLAGS", allow_hyphen_values = true)]
    pub cflags: Vec<String>,
    /// Leave a file's folder in the program, as the release that made `s1` tokens did.
    #[arg(skip)]
    pub keeps_folders: bool,
}

pub struct Compiled {
    pub executable: PathBuf,
    /// The user's files that went into it, headers included.
    pub sources: Vec<PathBuf>,
}

impl Compiler {
    /// The same, but as it was when `token` was made.
    pub fn for_token(&self, token: Option<&str>) -> Self {
        Self {
            keeps_folders: token.is_some_and(|token| token.to_ascii_lowercase().contains("s1-")),
            ..self.clone()
        }
    }

    /// Returns `None` if `source` is not named like a source file.
    pub fn compile(&self, source: &Path) -> Result<Option<Compiled>> {
        let extension = source.extension().unwrap_or_default().to_ascii_lowercase();
        let flags = self.extra_flags()?;
        // A name that starts with a dash or an at sign would be taken for an option.
        let is_plain = !source.to_string_lossy().starts_with(['-', '@']);
        let source = &Path::new(if is_plain { "" } else { "." }).join(source);
        let executable = match extension.to_str() {
            Some(suffix @ ("c" | "cpp" | "cc" | "cxx")) => {
                let (mut cc, language) = match suffix {
                    "c" => (self.c_compiler()?, "-xc"),
                    _ => (self.cpp_compiler()?, "-xc++"),
                };
                cc.args(C_FLAGS)
                    .arg(language)
                    .arg(source)
                    .arg("-xnone")
                    .args(&flags)
                    .arg("-lm");
                // The compiler lists the inputs of one source file only, and flags may add more.
                let more_inputs: Vec<_> = flags
                    .iter()
                    .map(Path::new)
                    .filter(|path| path.is_file())
                    .collect();
                let folders = more_inputs
                    .iter()
                    .copied()
                    .chain([source.as_path()])
                    .filter_map(|file| self.folder_to_hide(file));
                cc.args(folders.map(|folder| format!("-fmacro-prefix-map={folder}=")));
                build(cc, source, &more_inputs, |cc, inputs| {
                    cc.args(["-MMD", "-MF"]).arg(inputs);
                })
            }
            Some("rs") => {
                let missing = "Rust is missing. Install it from https://rustup.rs";
                let mut rustc = Command::new(files::on_path("rustc").context(missing)?);
                if !flags.iter().any(|flag| flag.starts_with("--edition")) {
                    rustc.arg("--edition=2021");
                }
                rustc.args(RUST_FLAGS).arg(source).args(flags);
                if let Some(folder) = self.folder_to_hide(source) {
                    rustc.args(remappings(source, folder)?);
                }
                build(rustc, source, &[], |rustc, inputs| {
                    rustc.arg(format!("--emit=link,dep-info={}", inputs.display()));
                })
            }
            _ => return Ok(None),
        };
        executable.map(Some)
    }

    /// Assertions and panics name their file. Without its folder, the same source makes the same
    /// program wherever it lies, and a schedule's token can travel with it.
    fn folder_to_hide<'a>(&self, file: &'a Path) -> Option<&'a str> {
        let file = file.to_str().filter(|_| !self.keeps_folders)?;
        Some(&file[..=file.rfind('/')?])
    }

    fn extra_flags(&self) -> Result<Vec<String>> {
        match shlex::split(&self.cflags.join(" ")) {
            Some(flags) => Ok(flags),
            None => refuse!("--cflags has a quote that is never closed"),
        }
    }

    fn cpp_compiler(&self) -> Result<Command> {
        if let Some(chosen) = env::var_os("PROBEREN_CXX") {
            return Ok(Command::new(chosen));
        } else if self.libc == Libc::Musl {
            refuse!("C++ is built with glibc, unless PROBEREN_CXX names a compiler that uses musl");
        }
        ensure!(
            cfg!(all(target_os = "linux", target_arch = "x86_64")),
            "set PROBEREN_CXX to a C++ compiler for x86-64 Linux"
        );
        Ok(Command::new(GXX.install("c++")?))
    }

    fn c_compiler(&self) -> Result<Command> {
        if let Some(chosen) = env::var_os("PROBEREN_CC") {
            return Ok(Command::new(chosen));
        }
        ensure!(
            cfg!(all(target_os = "linux", target_arch = "x86_64")),
            "set PROBEREN_CC to a C compiler for x86-64 Linux, such as x86_64-linux-musl-gcc"
        );
        if let (Libc::Musl, Some(wrapper)) = (self.libc, files::on_path("musl-gcc")) {
            return Ok(Command::new(wrapper));
        }
        let cc = GCC.install("cc")?;
        let mut command = Command::new(&cc);
        if self.libc == Libc::Musl {
            let musl = MUSL.unpack()?;
            let own_headers = progress::quietly(Command::new(cc).arg("-print-file-name=include"))?;
            let libraries = musl.join("usr/lib/x86_64-linux-musl");
            command.args(["-nostdinc", "-isystem"]);
            command.arg(musl.join("usr/include/x86_64-linux-musl"));
            command.args(["-isystem", own_headers.trim_end()]);
            command.arg("-B").arg(&libraries).arg("-L").arg(&libraries);
        }
        Ok(command)
    }
}

/// Rust's flag changes the debug information too, so we also tell gdb where the bare name now is.
fn remappings(source: &Path, folder: &str) -> Result<[String; 2]> {
    let (here, there) = (env::current_dir()?, path::absolute(folder)?);
    let mut pairs = [
        (here.display().to_string(), there.display().to_string()),
        (folder.into(), String::new()),
    ];
    // The last that matches counts, and a short `folder` could match both.
    if !source.starts_with(&here) {
        pairs.reverse();
    }
    Ok(pairs.map(|(from, to)| format!("--remap-path-prefix={from}={to}")))
}

/// `list_inputs` asks the compiler to write a make rule, with the files it read, to a path.
fn build(
    mut compiler: Command,
    source: &Path,
    more_inputs: &[&Path],
    list_inputs: impl FnOnce(&mut Command, &Path),
) -> Result<Compiled> {
    let recipe = files::fingerprint((format!("{compiler:?}"), path::absolute(source)?));
    let folder = setup::cache()?.join("programs").join(recipe);
    let _lock = files::lock(&folder)?;
    let [executable, draft, rule, stamp] =
        ["program", "draft", "inputs", "stamp"].map(|name| folder.join(name));
    let inputs = || {
        let listed = prerequisites(&fs::read_to_string(&rule).unwrap_or_default());
        let named = more_inputs
            .iter()
            .copied()
            .chain([source])
            .map(PathBuf::from);
        let mut inputs: Vec<_> = listed.into_iter().map(PathBuf::from).chain(named).collect();
        inputs.sort_by_key(|path| path.file_name().map(OsString::from));
        inputs.dedup_by_key(|path| path::absolute(path).ok());
        inputs
    };
    let current_stamp = || {
        let contents: Option<Vec<_>> = inputs().iter().map(|path| fs::read(path).ok()).collect();
        contents.map(files::fingerprint)
    };
    let old_stamp = fs::read_to_string(&stamp).ok();
    if more_inputs.is_empty()
        && old_stamp.is_some()
        && old_stamp == current_stamp()
        && executable.exists()
    {
        return Ok(Compiled {
            sources: inputs(),
            executable,
        });
    }

    fs::create_dir_all(&folder)?;
    fs::write(&stamp, "")?;
    list_inputs(&mut compiler, &rule);
    if !progress::aloud(compiler.arg("-o").arg(&draft))? || !draft.exists() {
        refuse!("{} did not compile", source.display());
    }
    fs::rename(draft, &executable)?;
    fs::write(stamp, current_stamp().unwrap_or_default())?;
    Ok(Compiled {
        sources: inputs(),
        executable,
    })
}

/// The files after the colon in the first rule of a makefile.
fn prerequisites(makefile: &str) -> Vec<String> {
    let joined = makefile.replace("\\\n", " ").replace("$$", "$");
    let rule = joined.lines().next().and_then(|rule| rule.split_once(": "));
    let mut characters = rule.unwrap_or_default().1.chars().peekable();
    let (mut names, mut name) = (Vec::new(), String::new());
    while let Some(character) = characters.next() {
        match character {
            '\\' => name.push(
                characters
                    .next_if(|next| " #".contains(*next))
                    .unwrap_or('\\'),
            ),
            ' ' => names.push(mem::take(&mut name)),
            _ => name.push(character),
        }
    }
    names.push(name);
    names.retain(|name| !name.is_empty());
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prerequisites_keep_their_odd_characters() {
        let rule = "out: my\\ work.c \\\n  é'$$\\#.h\n\nmy\\ work.c:\n";
        assert_eq!(prerequisites(rule), ["my work.c", "é'$#.h"]);
    }
}
