//! Telling the header from the title rows above it.

use std::collections::HashSet;

use headstart_support::names;

use super::{Hints, edit::unguard, number, units};

/// Rows among which the header is sought.
pub const SEARCHED_ROWS: usize = 200;

/// How good a header is: the expected names that it has, the rows that it heads, and the words in it.
pub type Merit = (usize, usize, usize);

/// Equal for two ways to write one column's name, such as `Residence Time (s)` and `residence_time_s`.
pub fn key(name: &str) -> String {
    let (mut key, mut is_parted) = (String::new(), false);
    let folded = names::fold(name);
    // A sign at the end is a part of the name, as in `OH-`.
    let (body, sign) = folded.split_at(folded.trim_end_matches('-').len());
    for letter in body.chars() {
        if " _-.,/()[]°%".contains(letter) {
            is_parted = true;
            continue;
        }
        // `x1.5` is not `x15`.
        key.extend((is_parted && letter.is_numeric() && key.ends_with(char::is_numeric)).then_some(' '));
        key.push(letter);
        is_parted = false;
    }
    if key.is_empty() { folded } else { key + sign }
}

/// The likeliest header among the first `rows`. A row with every expected column ends the search.
pub fn find(rows: impl Iterator<Item = Vec<String>>, hints: &Hints) -> Option<(usize, Merit)> {
    let expected: HashSet<String> = hints.columns.iter().map(|name| key(name)).collect();
    let mut seen = Vec::new();
    for row in rows.take(SEARCHED_ROWS) {
        let width = row.iter().rposition(|cell| !cell.trim().is_empty()).map_or(0, |last| last + 1);
        let keys = row.iter().flat_map(|cell| [key(unguard(cell)), key(units::without_unit(cell))]);
        let known: HashSet<String> = keys.filter(|name| expected.contains(name)).collect();
        let words = row.iter().filter(|cell| !cell.trim().is_empty() && number::read(cell).is_none()).count();
        // A title can be one column's name, but hardly two.
        if known.len() == expected.len() && known.len() > 1 {
            return Some((seen.len(), (known.len(), usize::MAX, words)));
        }
        seen.push((width, known.len(), words));
    }
    let merit = |index: usize| {
        let ((width, known, words), mut below) = (seen[index], seen[index + 1..].iter().map(|row| row.0));
        let headed = 1 + below.clone().filter(|&own| own > 1).count();
        if width > 1 && 2 * words > width && below.all(|own| own <= width) {
            (known, headed, words)
        } else {
            (known, 0, 0)
        }
    };
    (0..seen.len())
        .rev()
        .filter(|&index| seen[index].0 > 0)
        .map(|index| (index, merit(index)))
        .max_by_key(|(_, merit)| *merit)
}
