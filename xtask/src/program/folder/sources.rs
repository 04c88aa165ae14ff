//! Builds a folder that does not say how. Each file with a `main` makes a program of its name.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use super::{Build, Made};
use crate::program::compiler::C_FLAGS;
use crate::program::elf::Symbols;
use crate::program::kind::{Kind, Language};
use crate::program::references;
use crate::status::refuse;
use crate::{files, progress};

/// One C or C++ file, compiled.
struct Unit<'a> {
    source: &'a Path,
    language: Language,
    object: PathBuf,
    symbols: Symbols,
}

pub fn build(build: &Build) -> Result<Vec<Made>> {
    let output = build.root().join(".made");
    fs::create_dir_all(&output)?;
    let units = compile_all(build, &output)?;
    let (mains, parts): (Vec<_>, Vec<_>) =
        (units.iter()).partition(|unit| unit.symbols.defined.contains(&b"main"[..]));
    let rust = build.files_of(Kind::Source(Language::Rust));
    let rust_mains = Vec::from_iter(rust.filter(|name| build.text_of(name).contains("fn main(")));
    let all_mains = Vec::from_iter(mains.iter().map(|it| it.source).chain(rust_mains.clone()));
    if all_mains.is_empty() {
        refuse!(
            "{} has no Makefile, no Cargo.toml, and no C, C++ or Rust file with a `main`",
            build.named.display()
        );
    }

    let mut made = Vec::new();
    for main in &mains {
        let linked = match mains.len() {
            1 => units.iter().collect(),
            _ => needed_by(main, &parts),
        };
        let executable = main.object.with_extension("");
        link(build, main, &linked, &executable)?;
        let sources = build.c_sources_of(&executable)?;
        made.push((name_of(main.source, &all_mains), executable, sources));
    }
    for source in rust_mains {
        if let Some(it) = build.compiler.compile(&build.original.join(source))? {
            made.push((name_of(source, &all_mains), it.executable, it.sources));
        }
    }
    Ok(made)
}

/// The shortest that tells it from the others: `main`, `part1/main` or `part1/main.c`.
fn name_of(source: &Path, all: &[&Path]) -> String {
    let forms: [fn(&Path) -> PathBuf; 2] = [
        |path| path.file_stem().unwrap_or_default().into(),
        |path| path.with_extension(""),
    ];
    let mut unique = (forms.iter()).filter(|form| {
        all.iter()
            .filter(|other| form(other) == form(source))
            .count()
            == 1
    });
    let name = unique.next().map_or(source.into(), |form| form(source));
    name.display().to_string()
}

fn compile_all<'a>(build: &'a Build, output: &Path) -> Result<Vec<Unit<'a>>> {
    let of = |language| (build.files_of(Kind::Source(language))).map(move |name| (name, language));
    let mut sources = Vec::from_iter(of(Language::C).chain(of(Language::Cpp)));
    let included = included_files(build);
    sources.retain(|(name, _)| !included.contains(*name) || build.text_of(name).contains("main("));
    if !sources.is_empty() {
        build.announce("from its sources");
    }
    // `#include <queue.h>` finds the user's header too, but `<semaphore.h>` stays the system's.
    let headers = build
        .files_of(Kind::Header)
        .flat_map(|name| name.ancestors().skip(1));
    let folders: BTreeSet<_> = headers.map(|folder| Path::new(".").join(folder)).collect();
    let mut units = Vec::new();
    for (source, language) in sources {
        let object = output.join(format!("{}.o", units.len()));
        let mut cc = compiler_for(build, language)?;
        for folder in &folders {
            cc.arg("-iquote").arg(folder).arg("-idirafter").arg(folder);
        }
        cc.args([
            "-c",
            if language == Language::C {
                "-xc"
            } else {
                "-xc++"
            },
        ]);
        // A name that starts with a dash or an at sign would be taken for an option.
        let is_plain = !source.to_string_lossy().starts_with(['-', '@']);
        cc.arg(Path::new(if is_plain { "" } else { "." }).join(source));
        cc.arg("-xnone").args(build.compiler.extra_flags()?);
        if !progress::aloud(cc.arg("-o").arg(&object))? {
            refuse!("{} did not compile", build.named.join(source).display());
        }
        let symbols = Symbols::of(&files::read(&object)?);
        units.push(Unit {
            source,
            language,
            object,
            symbols,
        });
    }
    Ok(units)
}

/// A file that another includes, as in `#include "queue.c"`, is not compiled a second time.
fn included_files(build: &Build) -> BTreeSet<PathBuf> {
    let kinds = [
        Kind::Source(Language::C),
        Kind::Source(Language::Cpp),
        Kind::Header,
    ];
    let mut included = BTreeSet::new();
    for name in kinds.into_iter().flat_map(|kind| build.files_of(kind)) {
        let (text, folder) = (build.text_of(name), name.with_file_name(""));
        included.extend(references::includes(&text).map(|it| files::tidy(&folder.join(it))));
    }
    included
}

fn compiler_for(build: &Build, language: Language) -> Result<Command> {
    let mut cc = match language {
        Language::Cpp => build.compiler.cpp_compiler()?,
        _ => build.compiler.c_compiler()?,
    };
    cc.args(C_FLAGS).args(build.c_path_flags());
    cc.current_dir(build.copy());
    Ok(cc)
}

/// `main`, and the `parts` that it uses. Of two that define a name, the nearer one is taken.
fn needed_by<'a>(main: &'a Unit<'a>, parts: &[&'a Unit<'a>]) -> Vec<&'a Unit<'a>> {
    let mut parts = parts.to_vec();
    let shared_path = |unit: &Unit| {
        let pairs = unit.source.iter().zip(main.source);
        pairs.take_while(|(ours, theirs)| ours == theirs).count()
    };
    parts.sort_by_key(|unit| (usize::MAX - shared_path(unit), unit.source.iter().count()));
    let mut linked = vec![main];
    loop {
        let is_missing = |name| {
            linked.iter().any(|unit| unit.symbols.wanted.contains(name))
                && !linked
                    .iter()
                    .any(|unit| unit.symbols.defined.contains(name))
        };
        match parts
            .iter()
            .position(|unit| unit.symbols.defined.iter().any(is_missing))
        {
            Some(index) => linked.push(parts.remove(index)),
            None => return linked,
        }
    }
}

fn link(build: &Build, main: &Unit, units: &[&Unit], executable: &Path) -> Result<()> {
    let has_cpp = units.iter().any(|unit| unit.language == Language::Cpp);
    let mut cc = compiler_for(build, if has_cpp { Language::Cpp } else { Language::C })?;
    cc.args(units.iter().map(|unit| &unit.object));
    cc.args(build.compiler.extra_flags()?).args(["-lm", "-o"]);
    if !progress::aloud(cc.arg(executable))? {
        let names = Vec::from_iter(units.iter().map(|unit| unit.source.display().to_string()));
        refuse!(
            "{} did not link, from {}. A Makefile can say which files belong together",
            build.named.join(main.source).display(),
            names.join(", ")
        );
    }
    Ok(())
}
