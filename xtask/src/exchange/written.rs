//! The files that a program wrote, as they come on [`abi::link::Channel::Files`].

use std::collections::BTreeMap;
use std::fmt;

use crate::text;

#[derive(Debug, PartialEq, Eq)]
pub struct Written<'a> {
    /// The program chose it, so it is not to be trusted.
    pub path: Vec<u8>,
    pub size: usize,
    /// `None` if only its name was sent.
    pub bytes: Option<&'a [u8]>,
}

impl fmt::Display for Written<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let unit = if self.size == 1 { "byte" } else { "bytes" };
        write!(
            formatter,
            "{} ({} {unit})",
            text::printable(&self.path),
            self.size
        )
    }
}

/// The last version of each file, and whether that is all that `channel` held.
pub fn parse(mut channel: &[u8]) -> (Vec<Written<'_>>, bool) {
    let mut files = BTreeMap::new();
    while let Some((file, rest)) = parse_one(channel) {
        files.insert(file.path.clone(), file);
        channel = rest;
    }
    (files.into_values().collect(), channel.is_empty())
}

fn parse_one(channel: &[u8]) -> Option<(Written<'_>, &[u8])> {
    let (line, rest) = channel.split_at(channel.iter().position(|&byte| byte == b'\n')? + 1);
    let words = Vec::from_iter(str::from_utf8(line).ok()?.split_whitespace());
    let [size, sent, hexadecimal] = words.try_into().ok()?;
    let byte_at = |at| u8::from_str_radix(hexadecimal.get(at..at + 2)?, 16).ok();
    let path = (0..hexadecimal.len())
        .step_by(2)
        .map(byte_at)
        .collect::<Option<_>>()?;
    let size = size.parse().ok()?;
    let (bytes, rest) = rest.split_at_checked(sent.parse().ok()?)?;
    let bytes = (bytes.len() == size).then_some(bytes);
    Some((Written { path, size, bytes }, rest))
}

/// Short enough for one line.
pub fn list(files: &[Written]) -> String {
    const NAMED: usize = 3;
    let names = Vec::from_iter(files.iter().take(NAMED).map(Written::to_string)).join(", ");
    match files.len().saturating_sub(NAMED) {
        0 => names,
        more => format!("{names} and {more} more"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_version_of_each_file_counts() {
        let (files, is_whole) = parse(b"1 1 61\nx9 0 2f1b\n3 3 61\n1\n20 0 62\n");
        assert!(is_whole);
        assert_eq!(list(&files), r"/\u{1b} (9 bytes), a (3 bytes), b (0 bytes)");
        let bytes = Vec::from_iter(files.iter().map(|file| file.bytes));
        assert_eq!(bytes, [None, Some(&b"1\n2"[..]), Some(b"")]);
    }

    #[test]
    fn a_file_that_is_cut_short_is_not_taken() {
        let channel = b"3 3 61\nabc";
        for length in 1..channel.len() {
            assert_eq!(parse(&channel[..length]), (Vec::new(), false));
        }
    }
}
