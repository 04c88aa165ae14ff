//! From bytes to rows of numbers, each under the headings that apply to it.

use alloc::{format, string::String, vec, vec::Vec};

use crate::{Error, MAX_BYTES, MAX_COUNT, refuse};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Heading {
    Allocation,
    Max,
    Need,
    Request,
    /// The second block of a table that has no headings.
    Unnamed,
    Available,
    Total,
}

impl Heading {
    /// Whether it has a row for each process, not one for the whole system.
    pub fn is_matrix(self) -> bool {
        !matches!(self, Self::Available | Self::Total)
    }

    fn of(word: &str) -> Option<Self> {
        Some(match word.trim_end_matches('.').to_lowercase().as_str() {
            "allocation" | "allocations" | "allocated" | "alloc" | "held" | "holds" | "has" => {
                Self::Allocation
            }
            "max" | "maximum" | "claim" | "claims" => Self::Max,
            "need" | "needs" | "needed" => Self::Need,
            "request" | "requests" | "requested" | "req" => Self::Request,
            "available" | "avail" | "free" => Self::Available,
            "total" | "existing" => Self::Total,
            _ => return None,
        })
    }
}

#[derive(Clone, Debug)]
pub struct Row {
    pub line: usize,
    pub label: Option<String>,
    /// Empty if there were none.
    pub headings: Vec<Heading>,
    pub numbers: Vec<u32>,
}

pub fn read(bytes: &[u8]) -> Result<Vec<Row>, Error> {
    if bytes.len() > MAX_BYTES {
        refuse!(1, "the input is longer than {MAX_BYTES} bytes");
    }
    let mut rows = Vec::new();
    let mut headings = Vec::new();
    let mut is_amid_rows = false;
    for (line, text) in (1..).zip(decode(bytes).split(['\n', '\r'])) {
        let words = words(text);
        let named = headings_in(&words);
        let numbers = words.iter().filter(|word| is_numeric(word)).count();
        if numbers == 0 && !named.is_empty() {
            if let Some(twice) = (1..named.len()).find(|&i| named[..i].contains(&named[i])) {
                refuse!(
                    line,
                    "{:?} is in two places: keep its columns together",
                    named[twice]
                );
            }
            (headings, is_amid_rows) = (named, false);
        } else if numbers == 0 {
            // Before the rows it is a title or the resources' names. Among them it may be a row.
            if is_amid_rows
                && words
                    .first()
                    .is_some_and(|word| words.len() == 1 || word.contains(char::is_numeric))
            {
                refuse!(line, "there are no numbers after {:?}", words[0]);
            }
        } else if rows.is_empty() && is_title(&words, numbers, &headings) {
            continue;
        } else if named.is_empty() {
            let (label, numbers) = split_label(&words);
            let numbers = counts(line, numbers)?;
            rows.push(Row {
                line,
                label,
                headings: headings.clone(),
                numbers,
            });
            is_amid_rows = true;
        } else {
            read_inline(line, &words, &mut rows)?;
            // "Max: 7 5 3" may go on in the lines below it.
            if let [heading] = named[..]
                && heading.is_matrix()
            {
                headings = vec![heading];
            }
        }
    }
    Ok(rows)
}

/// Only the digits and the headings matter, so a title in some old code page does no harm.
fn decode(bytes: &[u8]) -> String {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16_lossy(&units)
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    text.replace("\r\n", "\n")
}

fn words(line: &str) -> Vec<&str> {
    const SEPARATORS: &str = ",;:=|()[]{}<>\"'`*_\u{feff}\u{200b}\u{1a}│“”‘’";
    let before_comment = line
        .split(" # ")
        .next()
        .filter(|text| !text.starts_with("# "));
    before_comment
        .unwrap_or_default()
        .split(|c: char| c.is_whitespace() || SEPARATORS.contains(c))
        .filter(|word| word.contains(char::is_alphanumeric))
        .collect()
}

/// Whether it was meant as a number, even if it is not one that we can use.
fn is_numeric(word: &str) -> bool {
    !word.contains(char::is_alphabetic)
}

/// "Max A, Max B, Max C" is one heading.
fn headings_in(words: &[&str]) -> Vec<Heading> {
    let mut headings: Vec<Heading> = words.iter().filter_map(|word| Heading::of(word)).collect();
    headings.dedup();
    headings
}

/// "Exercise 3", or "Table for week 7, 2 May". A damaged row is mostly numbers, and is not this.
fn is_title(words: &[&str], numbers: usize, headings: &[Heading]) -> bool {
    let is_named = words.iter().any(|word| Heading::of(word).is_some());
    let ends_in_counts = words.last().is_some_and(|word| word.parse::<u32>().is_ok());
    let is_wordy = words.len() > 1 && (numbers == 1 || 2 * numbers < words.len());
    headings.is_empty() && is_wordy && !(is_named && ends_in_counts)
}

/// A label is the first word if that is no number. "Process 3" is a label too.
fn split_label<'a>(words: &'a [&'a str]) -> (Option<String>, &'a [&'a str]) {
    let is_prefix = |word: &str| {
        ["process", "thread"]
            .iter()
            .any(|p| word.eq_ignore_ascii_case(p))
    };
    match words {
        [prefix, name, rest @ ..] if is_prefix(prefix) => {
            let initial = if is_numeric(name) { "P" } else { "" };
            (Some(format!("{initial}{name}")), rest)
        }
        [name, rest @ ..] if !is_numeric(name) => (Some((*name).into()), rest),
        _ => (None, words),
    }
}

/// A line that carries its own headings: "Available: A=2 B=3", "P0 has 0 1 0, max 7 5 3".
fn read_inline(line: usize, words: &[&str], rows: &mut Vec<Row>) -> Result<(), Error> {
    let is_heading = |word: &&str| Heading::of(word).is_some();
    let (before, rest) = words.split_at(words.iter().position(is_heading).unwrap_or(0));
    let (label, stray) = split_label(before);
    if let Some(word) = stray.iter().find(|word| is_numeric(word)) {
        refuse!(
            line,
            "{word:?} comes before the heading that should say what it is"
        );
    }
    for part in rest.chunk_by(|_, next| !is_heading(next)) {
        let headings = headings_in(part);
        let (label, numbers) = if headings[0].is_matrix() {
            let start = part.iter().position(|word| word.contains(char::is_numeric));
            let (own_label, numbers) = split_label(&part[start.unwrap_or(part.len())..]);
            (own_label.or(label.clone()), numbers.to_vec())
        } else {
            (
                None,
                part.iter()
                    .copied()
                    .filter(|word| is_numeric(word))
                    .collect(),
            )
        };
        if numbers.is_empty() {
            refuse!(line, "there are no numbers after {:?}", part[0]);
        }
        rows.push(Row {
            line,
            label,
            headings,
            numbers: counts(line, &numbers)?,
        });
    }
    Ok(())
}

fn counts(line: usize, words: &[&str]) -> Result<Vec<u32>, Error> {
    let count = |word: &&str| {
        if word.len() > 1 && word.starts_with('0') && word.bytes().all(|b| b.is_ascii_digit()) {
            refuse!(
                line,
                "is {word:?} one number or several? Put spaces between numbers, and no zeros in front"
            );
        }
        // Spreadsheets export 3 as 3.0.
        let whole = word.strip_suffix(".0").or(word.strip_suffix(".00"));
        match whole.unwrap_or(word).parse() {
            Ok(count) if count <= MAX_COUNT => Ok(count),
            _ => refuse!(line, "{word:?} is not a whole number from 0 to {MAX_COUNT}"),
        }
    };
    words.iter().map(count).collect()
}
