//! Numbers as people write them: `45%`, `1 234,5`, `−3`, `60 °C`, `≥90`.

use bo::{Monitor, Result};
use headstart_support::names;

use super::{Format, Table, units};

/// What a cell could mean. `1,234` and `1.234` have two readings; most numbers have one.
#[derive(Clone, Copy, Debug)]
pub struct Readings {
    with_point: Option<f64>,
    with_comma: Option<f64>,
    percent: bool,
}

/// `text` with the given decimal mark, where the other mark, spaces and apostrophes may group thousands.
fn read_with(text: &str, mark: char) -> Option<f64> {
    let (mantissa, exponent) = text.split_at(text.find(['e', 'E']).unwrap_or(text.len()));
    let (sign, unsigned) = mantissa.split_at(usize::from(mantissa.starts_with(['+', '-'])));
    let (whole, fraction) = unsigned.trim_start().split_once(mark).unwrap_or((unsigned.trim_start(), ""));
    let groups: Vec<&str> =
        whole.split(|letter: char| letter.is_whitespace() || matches!(letter, '.' | ',' | '\'' | '’')).collect();
    let grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    let digits = groups.concat();
    let is_plain = digits.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
    let is_valid = is_plain && (groups.len() == 1 || (grouped && exponent.is_empty()));
    format!("{sign}{digits}.{fraction}{exponent}").parse().ok().filter(|_| is_valid)
}

/// The readings of `cell`, if it is a number.
pub fn read(cell: &str) -> Option<Readings> {
    let cell = cell.trim();
    let could_group = cell.len() > 4 && cell.as_bytes()[cell.len() - 4] == b'.';
    if let Some(value) = cell.parse::<f64>().ok().filter(|value| value.is_finite() && !could_group) {
        return Some(Readings {
            with_point: Some(value),
            with_comma: (!cell.contains('.')).then_some(value),
            percent: false,
        });
    }
    // Folding turns full-width digits and every kind of space into their plain forms.
    let cell = if cell.is_ascii() { cell.into() } else { names::fold(cell).replace(['−', '–', '‒'], "-") };
    let text = cell.trim_end_matches('%').trim_end();
    let [with_point, with_comma] = ['.', ','].map(|mark| read_with(text, mark).filter(|value| value.is_finite()));
    with_point.or(with_comma).map(|_| Readings { with_point, with_comma, percent: cell.ends_with('%') })
}

impl Readings {
    /// The reading with a decimal comma, or else that with a decimal point.
    pub(super) fn with_mark(self, decimal_comma: bool) -> Option<f64> {
        if decimal_comma { self.with_comma } else { self.with_point }
    }

    /// The value, taking a point as the decimal mark where both could be.
    pub fn value(&self) -> f64 {
        self.with_point.or(self.with_comma).unwrap_or_default()
    }

    /// Whether the cell can only be read with a decimal point, and only with a decimal comma.
    fn evidence(&self) -> [bool; 2] {
        [self.with_comma.is_none(), self.with_point.is_none()]
    }
}

/// The shortest text that reads back as `value`.
pub fn write(value: f64) -> String {
    if value == 0.0 || (1e-5..1e15).contains(&value.abs()) { format!("{}", value + 0.0) } else { format!("{value:e}") }
}

/// A number from a file that stores numbers as such, in a form that has one reading.
pub fn unambiguous(text: String) -> String {
    if read(&text).is_some_and(|own| own.with_comma.is_some_and(|other| other != own.value())) {
        text + "0"
    } else {
        text
    }
}

/// Whether `cell` stands for no value.
pub fn is_missing(cell: &str) -> bool {
    const MARKS: [&str; 15] =
        ["", "na", "n/a", "#n/a", "#na", "<na>", "n.a.", "null", "none", "-", "–", "—", "pending", "tbd", "not run"];
    MARKS.iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// Whether `cell` marks a failed trial.
pub fn is_failure(cell: &str) -> bool {
    let word = names::fold(cell);
    ["failed", "fail", "nan", "inf", "infinity", "∞"].contains(&word.trim_start_matches(['+', '-', '−']))
}

/// The number of a cell that only gives a bound, such as `≥90` or `<0.1`.
pub fn bound_in(cell: &str) -> Option<&str> {
    let rest = cell.strip_prefix(['<', '>', '≤', '≥', '⩽', '⩾', '＜', '＞'])?;
    Some(rest.strip_prefix('=').unwrap_or(rest).trim_start())
}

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
    /// The first unit that a cell has.
    unit: Option<&'a str>,
    /// The rows that only give a bound.
    bounds: Vec<usize>,
}

/// What the cells of a column say about how it is written.
#[derive(Default)]
struct Survey<'a> {
    marks: [bool; 2],
    /// The largest size among percentages, and among other numbers.
    largest: [Option<f64>; 2],
    unit: Option<&'a str>,
    bounds: Vec<usize>,
}

impl Table {
    fn survey(&self, column: usize) -> Survey<'_> {
        let mut survey = Survey::default();
        for row in 0..self.len() {
            let cell = self.cell(row, column);
            let text = bound_in(cell).unwrap_or(cell);
            let Some(readings) = read_amount(text) else { continue };
            survey.bounds.extend((text.len() < cell.len()).then_some(row));
            if survey.unit.is_none() && !text.ends_with(|letter: char| letter.is_ascii_digit()) {
                survey.unit = units::split(text).map(|(_, unit)| unit);
            }
            survey.marks = [0, 1].map(|mark| survey.marks[mark] || readings.evidence()[mark]);
            let largest = &mut survey.largest[usize::from(!readings.percent)];
            *largest = Some(readings.value().abs().max(largest.unwrap_or(0.0)));
        }
        survey
    }

    /// Whether to write decimal commas into this table, judging by `columns`.
    pub(crate) fn writes_decimal_comma(&self, columns: &[usize]) -> bool {
        let seen = |mark: usize| columns.iter().any(|&column| self.survey(column).marks[mark]);
        let has_comma =
            || columns.iter().any(|&column| (0..self.len()).any(|row| self.cell(row, column).contains(',')));
        self.decimal_comma
            .unwrap_or_else(|| !seen(0) && (seen(1) || (self.format == Format::Delimited(b';') && has_comma())))
    }

    /// Readers for numeric `columns`, each given with the largest size that its values should have, if that is known.
    ///
    /// A column's own cells decide its decimal mark; failing that, those of the other columns do.
    pub(crate) fn numbers(&self, columns: &[(usize, Option<f64>)], monitor: &dyn Monitor) -> Vec<Numbers<'_>> {
        let surveys: Vec<Survey> = columns.iter().map(|&(column, _)| self.survey(column)).collect();
        let overall = [0, 1].map(|mark| surveys.iter().any(|survey| survey.marks[mark]));
        let mut readers = Vec::new();
        for (&(column, bound), survey) in columns.iter().zip(surveys) {
            let marks = if survey.marks == [false; 2] { overall } else { survey.marks };
            let percent = match (survey.largest, bound) {
                ([Some(percent), _], Some(bound)) => {
                    Some(if percent > 10.0 * bound || (bound <= 1.0 && percent > bound) { 100.0 } else { 1.0 })
                }
                ([Some(percent), Some(bare)], None) if bare <= 1.0 && percent > 1.0 => None,
                _ => Some(1.0),
            };
            if let Some((divisor, _)) = percent.zip(survey.largest[0]) {
                monitor.note(&format!(
                    "{}, column `{}`: 45% is read as {}",
                    self.path.display(),
                    self.header[column],
                    45.0 / divisor
                ));
            }
            let decimal_comma = self.decimal_comma.or((marks[0] != marks[1]).then_some(marks[1]));
            readers.push(Numbers {
                table: self,
                column,
                decimal_comma,
                percent,
                unit: survey.unit,
                bounds: survey.bounds,
            });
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
        if let Some(&first) = self.bounds.first() {
            let cause = format!("{} such result(s) are read as their bound", self.bounds.len());
            monitor.note(&self.table.fault(first, self.column, cause).to_string());
        }
    }

    /// The number that the `text` of a row's cell stands for.
    fn value_of(&self, row: usize, text: &str) -> Result<f64> {
        let fault = |cause: &str| self.table.fault(row, self.column, cause);
        let readings = match read(text) {
            Some(readings) => Some(readings),
            None => {
                let (amount, unit) = units::split(text).ok_or_else(|| fault("a number is needed"))?;
                let first = self.unit.unwrap_or(unit);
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
