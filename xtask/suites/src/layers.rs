//! The kernel's layers import only downward, in the order that `docs/architecture.md` gives.

use std::fs;

use anyhow::{Context, Result, ensure};
use proberen::files;
use proberen::kit::checkout;

/// The two ways up: traps to their dispatcher, and a process to what extends it.
const UPWARD: [(&str, &str); 3] = [
    ("arch/entry.rs", "traps"),
    ("arch/interrupts.rs", "traps"),
    ("process/extensions.rs", ""),
];

pub fn check() -> Result<()> {
    let root = checkout::root()?;
    let page = fs::read_to_string(root.join("docs/architecture.md"))?;
    let table = page.lines().skip_while(|line| !line.starts_with("| layer"));
    let rows = table.skip(2).map_while(|row| row.split('|').nth(1));
    let layers: Vec<Vec<_>> = rows
        .map(|cell| cell.split('`').skip(1).step_by(2).collect())
        .collect();
    let depth = |module: &str| {
        let depth = layers.iter().position(|names| names.contains(&module));
        depth.with_context(|| format!("the table of layers lacks `{module}`"))
    };
    let source = root.join("kernel/src");
    for path in files::below(&source)? {
        let file = path.strip_prefix(&source)?.to_string_lossy();
        let module = file.split(['/', '.']).next().unwrap_or_default();
        let text = fs::read_to_string(&path)?;
        let way_out =
            "super::".repeat(file.matches('/').count() + usize::from(!file.ends_with("mod.rs")));
        ensure!(
            !text.contains(&way_out),
            "{file} leaves its layer by {way_out}"
        );
        let code: String = text
            .lines()
            .filter(|line| !line.trim_start().starts_with("//"))
            .collect();
        for import in imports(&code) {
            let is_excused = |&(from, to): &(&str, &str)| from == file && import.starts_with(to);
            ensure!(
                import == module
                    || depth(import)? > depth(module)?
                    || UPWARD.iter().any(is_excused),
                "{file} imports `{import}`, which is not below `{module}`"
            );
        }
    }
    Ok(())
}

/// The first name of each path from `crate::`, in a group or alone.
fn imports(text: &str) -> Vec<&str> {
    let mut names = Vec::new();
    for rest in text.split("crate::").skip(1) {
        let mut starts = vec![usize::from(rest.starts_with('{'))];
        let mut depth = 0;
        for (at, letter) in rest.char_indices() {
            depth += i32::from(letter == '{') - i32::from(letter == '}');
            match (depth, letter) {
                (..=0, _) => break,
                (1, ',') => starts.push(at + 1),
                _ => {}
            }
        }
        let name = |start: usize| {
            rest[start..]
                .trim_start()
                .split(|it: char| !it.is_alphanumeric() && it != '_')
                .next()
        };
        names.extend(
            starts
                .into_iter()
                .filter_map(name)
                .filter(|name| !name.is_empty()),
        );
    }
    names
}
