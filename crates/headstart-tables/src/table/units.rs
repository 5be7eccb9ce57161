//! Units of measurement: in a column's name, in a row under the header, and after a cell's number.

use headstart_support::names;

use super::{Table, number};

/// A row of units is told by so many rows below it.
pub const ROWS_UNDER_UNITS: usize = 19;

/// Per unit, its spellings in lower case and without spaces.
const SPELLINGS: &[&[&str]] = &[
    &["c", "°c", "ºc", "oc", "degc", "deg.c", "celsius"],
    &["f", "°f", "degf"],
    &["°", "deg", "degree", "degrees"],
    &["s", "sec", "secs", "second", "seconds"],
    &["min", "mins", "minute", "minutes"],
    &["h", "hr", "hrs", "hour", "hours"],
    &["d", "day", "days"],
    &["eq", "eq.", "equiv", "equiv.", "equivalents"],
    &["%", "pct", "percent"],
];
/// Further units, of which compound ones such as mL/min are made too.
const SYMBOLS: &[&str] = &[
    "k", "ms", "us", "ns", "m", "km", "cm", "mm", "um", "nm", "å", "g", "kg", "mg", "ug", "ng", "l", "ml", "ul", "nl",
    "mol", "mmol", "umol", "mol%", "wt%", "vol%", "at%", "ppm", "ppb", "bar", "mbar", "barg", "atm", "psi", "torr",
    "pa", "kpa", "mpa", "gpa", "n", "kn", "j", "kj", "kcal", "ev", "w", "kw", "mw", "wh", "kwh", "v", "mv", "kv", "a",
    "ma", "mah", "ohm", "hz", "khz", "mhz", "ghz", "rpm", "cp", "db", "kb", "mb", "gb", "sccm", "da", "kda", "v/v",
    "$", "€", "£", "¥", "usd", "eur", "gbp",
];
/// Right after a number, these may as well mean thousands or millions.
const MULTIPLIERS: [&str; 3] = ["k", "m", "g"];

/// One spelling for each unit.
fn canonical(unit: &str) -> String {
    let plain = names::fold(unit).replace([' ', '[', ']', '(', ')'], "").replace('μ', "u");
    SPELLINGS.iter().find(|spellings| spellings.contains(&plain.as_str())).map_or(plain, |own| own[0].into())
}

fn is_known(unit: &str) -> bool {
    let is_simple = |part: &str| {
        let part = canonical(part.trim_end_matches(['1', '2', '3', '-', '^']));
        SYMBOLS.contains(&part.as_str()) || SPELLINGS.iter().any(|spellings| spellings[0] == part)
    };
    canonical(unit).split(['/', '·', '*']).all(is_simple)
}

/// The text before a last pair of brackets, and that inside them.
pub fn split_brackets(text: &str) -> Option<(&str, &str)> {
    text.trim_end().strip_suffix([')', ']'])?.rsplit_once(['(', '['])
}

/// Whether `cell` is a dash or several, perhaps in brackets.
fn is_dash(cell: &str) -> bool {
    let inner = cell.trim_matches(['[', ']', '(', ')']);
    !inner.is_empty() && inner.chars().all(|letter| "-–—−".contains(letter))
}

/// Whether `cell` is a number with something around it, such as `$1250`, `(0.2)`, `0.2-` or `12 g`.
pub fn holds_a_number(cell: &str) -> bool {
    let bare = cell.trim_matches(|letter: char| !letter.is_alphanumeric());
    // `3a` is more likely a compound's label than three amperes.
    let has_unit = |(amount, unit): (&str, &str)| is_known(unit) && (unit.len() > 1 || amount.ends_with(' '));
    number::read(bare).is_some() || split(cell).is_some_and(has_unit)
}

/// A column's `name` without a known unit in brackets at its end.
pub fn without_unit(name: &str) -> &str {
    split_brackets(name).filter(|(_, unit)| is_known(unit)).map_or(name, |(before, _)| before)
}

/// The unit in brackets at the end of a column's `name`.
fn unit_of(name: &str) -> Option<String> {
    split_brackets(name).map(|(_, unit)| canonical(unit))
}

/// Whether the names of two columns both give a unit, and the same.
pub fn have_one_unit(first: &str, second: &str) -> bool {
    unit_of(first).is_some() && unit_of(first) == unit_of(second)
}

/// Whether they both give a unit, and not the same.
pub fn have_different_units(first: &str, second: &str) -> bool {
    unit_of(first).zip(unit_of(second)).is_some_and(|(first, second)| first != second)
}

/// The number and the unit of a cell such as `60 °C`.
pub fn split(cell: &str) -> Option<(&str, &str)> {
    let is_exponent = |at: usize| {
        cell[at..].starts_with(['e', 'E'])
            && cell[at + 1..].trim_start_matches(['+', '-']).starts_with(char::is_numeric)
    };
    let starts_unit =
        |&(at, letter): &(usize, char)| (letter.is_alphabetic() || "°℃".contains(letter)) && !is_exponent(at);
    let (amount, unit) = cell.split_at(cell.char_indices().find(starts_unit)?.0);
    number::read(amount).map(|_| (amount, unit))
}

impl Table {
    /// The unit that the row of units or the column's name gives.
    fn stated_unit(&self, column: usize) -> Option<&str> {
        let name = &self.header[column];
        let in_row =
            self.units.get(column).map(String::as_str).filter(|unit| !number::is_missing(unit) && !is_dash(unit));
        let in_brackets = || split_brackets(name).map(|(_, unit)| unit);
        let last_word = || name.rsplit_once([' ', '_', ',']).map(|(_, word)| word);
        in_row.or_else(|| in_brackets().or_else(last_word).filter(|unit| is_known(unit)))
    }

    /// Checks that the `unit` after an `amount` is that of its column, where the `first` such cell has that one.
    pub(super) fn check_unit(&self, column: usize, amount: &str, unit: &str, first: &str) -> Result<(), String> {
        // This takes in `flow_ml_min` for mL/min, and units that are not listed here.
        let (name, own) = (names::words(&self.header[column]), names::words(unit));
        let is_in_name = !own.is_empty() && name.len() > own.len() && name.ends_with(&own);
        let may_multiply =
            MULTIPLIERS.contains(&unit.to_lowercase().as_str()) && !amount.ends_with(char::is_whitespace);
        match self.stated_unit(column) {
            _ if is_in_name => Ok(()),
            Some(stated) if canonical(stated) == canonical(unit) => Ok(()),
            _ if !is_known(unit) || may_multiply => Err("a number is needed".into()),
            Some(stated) => Err(format!("the column's unit is {stated}; convert the number to that")),
            None if canonical(first) == canonical(unit) => Ok(()),
            None => Err(format!("an earlier cell is in {first}; write the whole column in one unit")),
        }
    }

    /// Whether the first row gives units: it has no number, and stands above columns of numbers.
    fn starts_with_units(&self) -> bool {
        let is_bracketed = |cell: &str| split_brackets(cell).is_some_and(|(before, _)| before.is_empty());
        let is_label = |cell: &str| ["unit", "units"].contains(&names::fold(cell).as_str());
        let is_filler = |cell: &str| number::is_missing(cell) || is_dash(cell) || is_label(cell);
        let heads_numbers = |column: usize| {
            let below = || {
                (1..self.len().min(1 + ROWS_UNDER_UNITS))
                    .map(|row| self.cell(row, column))
                    .filter(|cell| !cell.is_empty())
            };
            2 * below().filter(|cell| number::read(cell).is_some()).count() >= below().count()
        };
        let cells = (0..self.header.len()).map(|column| (column, self.cell(0, column)));
        let filled: Vec<(usize, &str)> = cells.filter(|(_, cell)| !is_filler(cell)).collect();
        let may_be_unit = |&(column, cell): &(usize, &str)| {
            is_bracketed(cell) || (heads_numbers(column) && number::read(cell).is_none() && !number::is_failure(cell))
        };
        // In a table without results yet, a choice such as `A` could pass for a unit.
        let is_unit = |&(column, cell): &(usize, &str)| {
            is_known(cell) && (self.len() > 1 || filled.len() > 2 || is_bracketed(cell)) && heads_numbers(column)
        };
        // Dashes alone say that the columns have no units.
        let has_dash = |column: usize| is_dash(self.cell(0, column)) && self.len() > 1 && heads_numbers(column);
        let is_bare = |column: usize| {
            self.cell(0, column).is_empty() || is_dash(self.cell(0, column)) || is_label(self.cell(0, column))
        };
        let is_dashes = (0..self.header.len()).all(is_bare) && (0..self.header.len()).any(has_dash);
        is_dashes || (filled.iter().all(may_be_unit) && filled.iter().any(is_unit))
    }

    /// Takes a row of units under the header out of the rows.
    pub(super) fn take_units(&mut self) {
        if self.format.has_header_row() && !self.is_empty() && self.starts_with_units() {
            self.units = (0..self.header.len()).map(|column| self.cell(0, column).into()).collect();
            let line = self.rows.remove(0).line;
            self.notes.push(format!("{}, line {line}: this row is read as the columns' units", self.path.display()));
        }
    }
}
