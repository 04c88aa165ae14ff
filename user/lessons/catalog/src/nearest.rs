//! "Did you mean...?"

use alloc::vec::Vec;

/// Nothing longer is a slip of the finger, and comparing it would only take time.
const LONGEST: usize = 64;

/// The candidate closest to `typed`, in any letter case: one that begins with it, or else the
/// one that is the fewest edits away. `None` if even that one has little in common with it.
pub fn nearest<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed: Vec<u8> = typed
        .bytes()
        .take(LONGEST)
        .map(|byte| byte.to_ascii_lowercase())
        .collect();
    candidates
        .into_iter()
        .map(|name| {
            let completes = typed.len() > 1 && name.as_bytes().starts_with(&typed);
            (!completes, edits(&typed, name.as_bytes()), name)
        })
        .filter(|&(differs, edits, name)| !differs || 2 * edits <= name.len().max(typed.len()))
        .min_by_key(|&(differs, edits, _)| (differs, edits))
        .map(|(_, _, name)| name)
}

/// Insertions, deletions, replacements and swaps of neighbours that turn `a` into `b`.
fn edits(a: &[u8], b: &[u8]) -> usize {
    let mut table: Vec<Vec<usize>> = (0..=a.len()).map(|i| (i..=i + b.len()).collect()).collect();
    for i in 1..=a.len() {
        for j in 1..=b.len() {
            let replace = table[i - 1][j - 1] + usize::from(a[i - 1] != b[j - 1]);
            let mut best = replace.min(table[i - 1][j] + 1).min(table[i][j - 1] + 1);
            if i > 1 && j > 1 && (a[i - 1], a[i - 2]) == (b[j - 2], b[j - 1]) {
                best = best.min(table[i - 2][j - 2] + 1);
            }
            table[i][j] = best;
        }
    }
    table[a.len()][b.len()]
}
