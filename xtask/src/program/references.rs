//! The files that a source file or a makefile names. We go by its words, so some will not exist.

use std::path::PathBuf;

/// The names in `#include "NAME"`.
pub fn includes(text: &str) -> impl Iterator<Item = &str> {
    text.lines().filter_map(|line| {
        let directive = line.trim_start().strip_prefix('#')?.trim_start();
        let quoted = directive.strip_prefix("include")?.trim_start();
        Some(quoted.strip_prefix('"')?.split_once('"')?.0)
    })
}

/// Where the modules of the Rust file `STEM.rs` may be.
pub fn modules(text: &str, stem: &str) -> Vec<PathBuf> {
    let names = text.lines().filter_map(|line| {
        let rest = line.split_once("mod ")?.1;
        Some(rest.split_once(';')?.0.trim())
    });
    let places = |name| {
        let files = [format!("{name}.rs"), format!("{name}/mod.rs")];
        files.map(|file| [PathBuf::from(stem).join(&file), file.into()])
    };
    names.flat_map(places).flatten().collect()
}

/// The paths that start with `..`, as far as they have no variable or wildcard in them.
pub fn paths_upwards(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split(|letter: char| letter.is_whitespace() || "\"'=,;:()".contains(letter));
    words.filter_map(|word| {
        let path = &word[word.find("..")?..];
        match path.find(['$', '*', '%']) {
            Some(wild) => Some(&path[..path[..wild].rfind('/')?]),
            None => Some(path),
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_quoted_includes_are_the_authors() {
        let text = "#include <a.h>\n # include\"my b.h\" // \"c\"\n// #include \"d.h\"";
        assert_eq!(Vec::from_iter(includes(text)), ["my b.h"]);
    }

    #[test]
    fn paths_end_before_a_wildcard() {
        let text = "CFLAGS=-I../include -I..\nSRC = $(wildcard ../lib/*.c) a.c\npath = \"../b\"";
        let found = Vec::from_iter(paths_upwards(text));
        assert_eq!(found, ["../include", "..", "../lib", "../b"]);
    }
}
