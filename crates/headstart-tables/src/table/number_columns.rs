//! Reading a column of numbers, whose cells together say which decimal mark, unit and kind of percentage it has.

use bo::{Monitor, Result};

use super::number::{Readings, bound_in, read};
use super::{Format, Table, units};

/// The readings of a number that may have a unit after it.
fn read_amount(text: &str) -> Option<Readings> {
    read(text).or_else(|| read(units::split(text)?.0))
}

/// How to read the numbers of one column.
pub struct Numbers<'a> {
    table: &'a Table,
    pub column: usize,
    /// Which decimal mark the cells with two readings have, if anything tells.
    decimal_comma: Option<bool>,
    /// What `45%` is divided by, if anything tells.
    percent: Option<f64>,
    style: Style,
}

/// What the cells of a column say about how it is written.
#[derive(Clone, Debug, Default)]
pub(super) struct Style {
    /// Whether a cell can only be read with a decimal point, and whether one only with a decimal comma.
    marks: [bool; 2],
    /// The largest size among percentages, and among other numbers.
    largest: [Option<f64>; 2],
    /// The first unit that a cell has.
    unit: Option<String>,
    /// How many cells only give a bound, and the line and the text of the first.
    bounds: usize,
    first_bound: Option<(usize, String)>,
}

impl Style {
    /// That of a column which a file stores as numbers, with fractions or whole.
    pub fn of_stored_numbers(has_fractions: bool) -> Self {
        Self { marks: [has_fractions, false], ..Self::default() }
    }

    /// Takes in the style of `later` rows of the same column.
    pub fn absorb(&mut self, later: Self) {
        for kind in 0..2 {
            self.marks[kind] |= later.marks[kind];
            self.largest[kind] = self.largest[kind].into_iter().chain(later.largest[kind]).reduce(f64::max);
        }
        self.unit = self.unit.take().or(later.unit);
        self.bounds += later.bounds;
        self.first_bound = self.first_bound.take().or(later.first_bound);
    }
}

impl Table {
    pub(super) fn style(&self, column: usize) -> Style {
        if let Some(known) = self.styles.get(&column) {
            return known.clone();
        }
        let mut style = Style::default();
        for row in 0..self.len() {
            let cell = self.cell(row, column);
            let text = bound_in(cell).unwrap_or(cell);
            let Some(readings) = read_amount(text) else { continue };
            if text.len() < cell.len() {
                style.bounds += 1;
                style.first_bound.get_or_insert_with(|| (self.rows[row].line, cell.into()));
            }
            if style.unit.is_none() && !text.ends_with(|letter: char| letter.is_ascii_digit()) {
                style.unit = units::split(text).map(|(_, unit)| unit.into());
            }
            style.marks = [0, 1].map(|mark| style.marks[mark] || readings.evidence()[mark]);
            let largest = &mut style.largest[usize::from(!readings.percent)];
            *largest = Some(readings.value().abs().max(largest.unwrap_or(0.0)));
        }
        style
    }

    /// Whether to write decimal commas into this table, judging by `columns`.
    pub(crate) fn writes_decimal_comma(&self, columns: &[usize]) -> bool {
        let seen = |mark: usize| columns.iter().any(|&column| self.style(column).marks[mark]);
        let has_comma =
            || columns.iter().any(|&column| (0..self.len()).any(|row| self.cell(row, column).contains(',')));
        self.decimal_comma
            .unwrap_or_else(|| !seen(0) && (seen(1) || (self.format == Format::Delimited(b';') && has_comma())))
    }

    /// Whether `45%` is read as 0.45 in that `column`, whose values should be at most `largest` in size.
    pub(super) fn has_fractions(&self, column: usize, largest: Option<f64>) -> bool {
        let numbers = self.numbers(&[(column, largest)], &bo::Silent).remove(0);
        match numbers.style.largest[0] {
            Some(_) => numbers.percent == Some(100.0),
            None => largest.is_some_and(|largest| largest <= 1.0),
        }
    }

    /// Readers for numeric `columns`, each given with the largest size that its values should have, if that is known.
    ///
    /// A column's own cells decide its decimal mark; failing that, those of the other columns do.
    pub(crate) fn numbers(&self, columns: &[(usize, Option<f64>)], monitor: &dyn Monitor) -> Vec<Numbers<'_>> {
        let styles: Vec<Style> = columns.iter().map(|&(column, _)| self.style(column)).collect();
        let overall = [0, 1].map(|mark| styles.iter().any(|style| style.marks[mark]));
        let mut readers = Vec::new();
        for (&(column, bound), style) in columns.iter().zip(styles) {
            let marks = if style.marks == [false; 2] { overall } else { style.marks };
            let percent = match (style.largest, bound) {
                ([Some(percent), _], Some(bound)) => {
                    Some(if percent > 10.0 * bound || (bound <= 1.0 && percent > bound) { 100.0 } else { 1.0 })
                }
                ([Some(percent), Some(bare)], None) if bare <= 1.0 && percent > 1.0 => None,
                _ => Some(1.0),
            };
            if let Some((divisor, _)) = percent.zip(style.largest[0]) {
                monitor.note(&format!(
                    "{}, column `{}`: 45% is read as {}",
                    self.path.display(),
                    self.header[column],
                    45.0 / divisor
                ));
            }
            let decimal_comma = self.decimal_comma.or((marks[0] != marks[1]).then_some(marks[1]));
            readers.push(Numbers { table: self, column, decimal_comma, percent, style });
        }
        readers
    }
}

impl Numbers<'_> {
    pub fn get(&self, row: usize) -> Result<f64> {
        self.value_of(row, self.table.cell(row, self.column))
    }

    /// [`Numbers::get`] for an outcome, of which a bound such as `≥90` counts as its value.
    pub fn get_or_bound(&self, row: usize) -> Result<f64> {
        let cell = self.table.cell(row, self.column);
        self.value_of(row, bound_in(cell).unwrap_or(cell))
    }

    /// Says so if any cell only gives a bound.
    pub fn note_bounds(&self, monitor: &dyn Monitor) {
        if let Some((line, cell)) = &self.style.first_bound {
            let cause = format!("{} such result(s) are read as their bound", self.style.bounds);
            monitor.note(&self.table.fault_at(*line, self.column, cell, cause).to_string());
        }
    }

    /// The number that the `text` of a row's cell stands for.
    fn value_of(&self, row: usize, text: &str) -> Result<f64> {
        let fault = |cause: &str| self.table.fault(row, self.column, cause);
        let readings = match read(text) {
            Some(readings) => Some(readings),
            None => {
                let (amount, unit) = units::split(text).ok_or_else(|| fault("a number is needed"))?;
                let first = self.style.unit.as_deref().unwrap_or(unit);
                self.table.check_unit(self.column, amount, unit, first).map_err(|cause| fault(&cause))?;
                read(amount)
            }
        };
        let readings = readings.ok_or_else(|| fault("a number is needed"))?;
        let value = match (readings.with_point, readings.with_comma, self.decimal_comma) {
            (_, Some(value), Some(true)) => value,
            (Some(point), Some(comma), None) if point != comma && text.contains(',') => match self.table.format {
                Format::Delimited(b';') => comma,
                _ => {
                    return Err(fault(&format!(
                        "this could be {point} or {comma}; pass --decimal point or --decimal comma"
                    )));
                }
            },
            _ => readings.value(),
        };
        match self.percent {
            _ if !readings.percent => Ok(value),
            Some(1.0) => Ok(value),
            // Shifting the decimal point gives the number that would have been typed, which dividing may miss.
            Some(_) => Ok(format!("{value}e-2").parse().unwrap_or(value / 100.0)),
            None => Err(fault(
                "the column mixes percentages with numbers up to 1, which could be fractions or percentages; write all one way",
            )),
        }
    }
}
