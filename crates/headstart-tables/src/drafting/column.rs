//! One column over all the tables: its entries, and its numbers if it has only such.

use bo::{Error, Result};
use headstart_support::names;
use indexmap::IndexMap;

use crate::table::{Numbers, Table, number};
use crate::trials::{is_empty, name_key};

/// A row's cell.
#[derive(Clone, Copy, PartialEq)]
pub enum Cell {
    Empty,
    /// Its position among the column's distinct entries.
    Entry(usize),
}

pub struct Column {
    pub name: String,
    /// The words of its name.
    pub words: Vec<String>,
    /// Per table, its position there.
    pub places: Vec<Option<usize>>,
    pub cells: Vec<Cell>,
    /// Its distinct entries as first written. Equal numbers are one entry.
    pub entries: Vec<String>,
    /// Per entry, its number if it is one.
    pub numbers: Vec<Option<f64>>,
    /// What is wrong with the first cell that is no number, or with the whole column.
    pub fault: Option<Error>,
    /// Whether it has marks that only a result has: `pending`, `failed` or a bound such as `≥90`.
    pub has_result_marks: bool,
    /// Whether a cell says `none`, which is as much an entry as it is a gap.
    pub says_none: bool,
}

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Number(u64),
    Text(String),
}

/// A table's readers of numbers, one for each column.
pub struct Source<'a> {
    pub table: &'a Table,
    numbers: Vec<Numbers<'a>>,
}

impl<'a> Source<'a> {
    pub fn new(table: &'a Table) -> Self {
        let all: Vec<_> = (0..table.header.len()).map(|column| (column, None)).collect();
        Self { table, numbers: table.numbers(&all, &bo::Silent) }
    }
}

/// The digits that `value` has after its point.
pub fn decimals(value: f64) -> usize {
    value.to_string().split_once('.').map_or(0, |(_, digits)| digits.len())
}

impl Column {
    /// The column `name` at the `rows`, each of which is a position among the `sources` and a row there.
    pub fn read(name: &str, sources: &[Source], rows: &[(usize, usize)]) -> Self {
        let found: Result<Vec<Option<usize>>> = sources.iter().map(|own| own.table.find(name)).collect();
        let mut own = Self {
            name: name.into(),
            words: names::words(name),
            places: vec![None; sources.len()],
            cells: vec![Cell::Empty; rows.len()],
            entries: Vec::new(),
            numbers: Vec::new(),
            fault: None,
            has_result_marks: false,
            says_none: false,
        };
        let positions = match found {
            Ok(positions) => positions,
            Err(fault) => return Self { fault: Some(fault), ..own },
        };

        own.places = positions.clone();

        let mut by_key = IndexMap::<Key, ()>::new();
        for (index, &(source, row)) in rows.iter().enumerate() {
            let (Source { table, numbers }, Some(column)) = (&sources[source], positions[source]) else { continue };
            let text = table.cell(row, column);
            let is_bound = number::bound_in(text).and_then(number::read).is_some();
            own.has_result_marks |=
                is_bound || ["pending", "failed", "pruned"].iter().any(|mark| text.eq_ignore_ascii_case(mark));
            own.says_none |= text.eq_ignore_ascii_case("none");
            if is_empty(text) {
                continue;
            }
            let value = match numbers[column].get_or_bound(row) {
                Ok(value) => Some(value),
                Err(fault) => {
                    own.fault.get_or_insert(fault);
                    None
                }
            };
            let key = value.map_or_else(|| Key::Text(name_key(text)), |value| Key::Number((value + 0.0).to_bits()));
            let (entry, before) = by_key.insert_full(key, ());
            if before.is_none() {
                own.entries.push(text.into());
                own.numbers.push(value);
            }
            own.cells[index] = Cell::Entry(entry);
        }
        own
    }

    pub fn entry(&self, row: usize) -> Option<usize> {
        let Cell::Entry(entry) = self.cells[row] else { return None };
        Some(entry)
    }

    pub fn has(&self, row: usize) -> bool {
        self.cells[row] != Cell::Empty
    }

    pub fn number(&self, row: usize) -> Option<f64> {
        self.numbers[self.entry(row)?]
    }

    /// The rows that have an entry.
    pub fn filled(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.cells.len()).filter(|&row| self.has(row))
    }

    pub fn distinct(&self) -> usize {
        self.entries.len()
    }

    /// Per entry, its number of rows.
    pub fn counts(&self) -> Vec<usize> {
        let mut counts = vec![0; self.distinct()];
        self.filled().filter_map(|row| self.entry(row)).for_each(|entry| counts[entry] += 1);
        counts
    }

    pub fn is_numeric(&self) -> bool {
        !self.numbers.is_empty() && self.numbers.iter().all(Option::is_some)
    }

    /// Its distinct numbers, rising.
    pub fn values(&self) -> Vec<f64> {
        let mut values: Vec<f64> = self.numbers.iter().flatten().copied().collect();
        values.sort_by(f64::total_cmp);
        values
    }

    pub fn is_whole(&self) -> bool {
        self.is_numeric() && self.numbers.iter().flatten().all(|value| value.fract() == 0.0 && value.abs() < 1e11)
    }

    /// Whether its entries hardly repeat, as those of a measurement, a label or a randomly drawn setting.
    pub fn is_scattered(&self) -> bool {
        self.distinct() > 2 && 10 * self.distinct() > 6 * self.filled().count().min(200)
    }

    /// The most decimals that one of its numbers has.
    pub fn decimals(&self) -> usize {
        self.numbers.iter().flatten().copied().map(decimals).max().unwrap_or(0)
    }

    /// Whether its name has one of the `words`, which are parted by spaces.
    pub fn mentions(&self, words: &str) -> bool {
        self.words.iter().any(|own| words.split(' ').any(|word| word == own))
    }

    /// Whether its name has no other words than those.
    pub fn is_only(&self, words: &str) -> bool {
        !self.words.is_empty() && self.words.iter().all(|own| words.split(' ').any(|word| word == own))
    }

    /// Whether four in five of its entries pass the `test`.
    pub fn mostly(&self, test: impl Fn(&str) -> bool) -> bool {
        !self.entries.is_empty() && 5 * self.entries.iter().filter(|entry| test(entry)).count() >= 4 * self.distinct()
    }

    /// Its numbers and the `other`'s, in the rows that have both.
    pub fn paired(&self, other: &Self) -> (Vec<f64>, Vec<f64>) {
        (0..self.cells.len()).filter_map(|row| self.number(row).zip(other.number(row))).unzip()
    }
}
