//! From rows of numbers to blocks, each with one number for each kind of resource.

use alloc::{format, string::String, vec, vec::Vec};

use crate::{
    Error, MAX_KINDS, refuse,
    rows::{Heading, Row},
};

#[derive(Clone, Debug)]
pub struct Block {
    pub line: usize,
    pub label: Option<String>,
    pub heading: Heading,
    pub counts: Vec<u32>,
}

pub fn cut(mut rows: Vec<Row>) -> Result<Vec<Block>, Error> {
    supply_headings(&mut rows);
    let (fit, mut kinds) = best_width(&rows);
    if let Some(relabelled) = take_numbers_as_labels(&rows) {
        let (other_fit, other_kinds) = best_width(&relabelled);
        if other_fit > fit {
            (rows, kinds) = (relabelled, other_kinds);
        }
    }
    let mut blocks = Vec::new();
    for row in rows {
        let Some(headings) = filled(&row, kinds) else {
            let found = row.numbers.len();
            if found > MAX_KINDS * row.headings.len() {
                refuse!(
                    row.line,
                    "there can be at most {MAX_KINDS} kinds of resource"
                );
            }
            let plural = if found == 1 { "" } else { "s" };
            refuse!(
                row.line,
                "found {found} number{plural}, but expected {kinds} for each of: {}",
                describe(&row.headings)
            );
        };
        for (heading, counts) in headings.into_iter().zip(row.numbers.chunks(kinds)) {
            let (line, label, counts) = (row.line, row.label.clone(), counts.into());
            blocks.push(Block {
                line,
                label,
                heading,
                counts,
            });
        }
    }
    Ok(blocks)
}

/// A table without headings has its blocks in the textbooks' order.
fn supply_headings(rows: &mut [Row]) {
    let mut headings = vec![Heading::Allocation, Heading::Unnamed];
    if rows
        .iter()
        .flat_map(|row| &row.headings)
        .all(|heading| heading.is_matrix())
    {
        headings.push(Heading::Available);
    }
    for row in rows.iter_mut().filter(|row| row.headings.is_empty()) {
        row.headings = headings.clone();
    }
}

/// The headings that a row has numbers for. Available stands beside one row, or on its own.
fn filled(row: &Row, kinds: usize) -> Option<Vec<Heading>> {
    let (matrices, vectors) = row.headings.iter().partition(|heading| heading.is_matrix());
    let on_its_own = if row.label.is_none() {
        vectors
    } else {
        Vec::new()
    };
    [row.headings.clone(), matrices, on_its_own]
        .into_iter()
        .find(|headings| !headings.is_empty() && headings.len() * kinds == row.numbers.len())
}

/// How well the rows fit the number of kinds that suits them best, and that number. Going by
/// the majority means that an error names the odd line out.
fn best_width(rows: &[Row]) -> (usize, usize) {
    let fit = |kinds| {
        let (mut score, mut has_vector) = (0, false);
        for headings in rows.iter().filter_map(|row| filled(row, kinds)) {
            let is_vector = headings.iter().any(|heading| !heading.is_matrix());
            let is_process = headings.iter().any(|heading| heading.is_matrix());
            if !(is_vector && has_vector) {
                score += 2 * usize::from(is_process) + usize::from(is_vector);
            }
            has_vector |= is_vector;
        }
        (score, kinds)
    };
    (1..=MAX_KINDS)
        .rev()
        .map(fit)
        .max_by_key(|&(score, _)| score)
        .unwrap_or_default()
}

/// The rows with their first column as labels, if it counts up from 0 or 1 in every matrix.
fn take_numbers_as_labels(rows: &[Row]) -> Option<Vec<Row>> {
    let mut rows = rows.to_vec();
    for matrix in rows.chunk_by_mut(|a, b| a.headings == b.headings) {
        if !matrix[0].headings.iter().any(|heading| heading.is_matrix()) {
            continue;
        }
        let first = *matrix[0].numbers.first().filter(|&&first| first <= 1)?;
        for (number, row) in (first..).zip(matrix) {
            if row.label.is_some() || row.numbers.first() != Some(&number) {
                return None;
            }
            row.label = Some(format!("P{}", row.numbers.remove(0)));
        }
    }
    Some(rows)
}

fn describe(headings: &[Heading]) -> String {
    let name = |heading: &Heading| match heading {
        Heading::Unnamed => "Max or Need or Request".into(),
        _ if !heading.is_matrix() && headings.len() > 1 => format!("{heading:?} (in one row only)"),
        _ => format!("{heading:?}"),
    };
    headings.iter().map(name).collect::<Vec<_>>().join(", ")
}
