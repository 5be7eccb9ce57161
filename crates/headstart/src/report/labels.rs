//! Names and numbers that are short enough for an axis.

use std::collections::HashMap;

use headstart_support::names::printable;

/// The most letters of a name.
const LETTERS: usize = 26;

/// A tick's value, without the digits that rounding left on it.
pub fn tick(value: f64, digits: usize) -> String {
    headstart_tables::write_number(format!("{value:.digits$e}").parse().unwrap_or(value))
}

/// The start of `name`, and the letters from position `from` on, as far as they fit.
fn excerpt(name: &[char], from: usize) -> String {
    const START: usize = LETTERS / 3;
    let from = from.max(START).min(name.len().saturating_sub(LETTERS - START));
    let end = name.len().min(from + LETTERS - START);
    let part = |letters: &[char]| letters.iter().collect::<String>();
    match name.len() {
        ..=LETTERS => part(name),
        length => {
            let [before, after] = [from > START, end < length].map(|is_cut| if is_cut { "…" } else { "" });
            format!("{}{before}{}{after}", part(&name[..START]), part(&name[from..end]))
        }
    }
}

/// `name` by its start and its end.
pub fn shortened(name: &str) -> String {
    excerpt(&printable(name).chars().collect::<Vec<_>>(), usize::MAX)
}

/// The `names`, shortened so that they still differ. Each keeps the place where it parts from the one most like it.
pub fn distinguished(names: &[String]) -> Vec<String> {
    let letters: Vec<Vec<char>> = names.iter().map(|name| printable(name).chars().collect()).collect();
    let label = |name: &Vec<char>| {
        let shared = |other: &Vec<char>| name.iter().zip(other).take_while(|(a, b)| a == b).count();
        let parting = letters.iter().filter(|other| *other != name).map(shared).max().unwrap_or(0);
        excerpt(name, if parting < LETTERS / 3 { usize::MAX } else { parting.saturating_sub(6) })
    };
    let mut seen = HashMap::<String, usize>::new();
    let numbered = |label: String| match *seen.entry(label.clone()).and_modify(|count| *count += 1).or_insert(1) {
        1 => label,
        count => format!("{label} ({count})"),
    };
    letters.iter().map(label).map(numbered).collect()
}
