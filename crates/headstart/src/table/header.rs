//! Telling the header from the title rows above it.

use std::collections::HashSet;

use bo::names;

use super::{Hints, edit::unguard, number};

/// Rows among which the header is sought.
pub const SEARCHED_ROWS: usize = 200;

/// How good a header is: the expected names that it has, the rows that are as wide, and its width.
pub type Merit = (usize, usize, usize);

/// The likeliest header among the first `rows`.
pub fn find(rows: &[Vec<String>], hints: &Hints) -> Option<(usize, Merit)> {
    let expected: HashSet<String> = hints.columns.iter().map(|name| names::fold(name)).collect();
    let width = |row: &[String]| row.iter().rposition(|cell| !cell.trim().is_empty()).map_or(0, |last| last + 1);
    let merit = |index: usize| {
        let (row, below) = (&rows[index], &rows[index + 1..]);
        let known = row
            .iter()
            .map(|cell| names::fold(unguard(cell)))
            .filter(|name| expected.contains(name))
            .collect::<HashSet<_>>();
        let words = row.iter().filter(|cell| !cell.trim().is_empty() && number::read(cell).is_none()).count();
        let is_plausible =
            width(row) > 1 && 2 * words > width(row) && below.iter().all(|other| width(other) <= width(row));
        (
            known.len(),
            if is_plausible { 1 + below.iter().filter(|other| width(other) > 1).count() } else { 0 },
            usize::from(is_plausible) * words,
        )
    };
    (0..rows.len())
        .rev()
        .filter(|&index| width(&rows[index]) > 0)
        .map(|index| (index, merit(index)))
        .max_by_key(|(_, merit)| *merit)
}
