//! The row of totals that a spreadsheet may have under its trials.

use super::{Table, number};

const LABELS: [&str; 3] = ["total", "totals", "grand total"];
/// A total may be rounded by this share of itself.
const ROUNDING: f64 = 0.01;

/// The sum of a column's cells, when they are read with one decimal mark.
#[derive(Clone, Copy, Default)]
struct Sum {
    value: f64,
    /// The numbers other than zero in it.
    terms: usize,
}

impl Sum {
    fn add(&mut self, term: f64) {
        self.value += term;
        self.terms += usize::from(term != 0.0);
    }

    fn comes_to(self, total: f64) -> bool {
        self.terms > 1 && (total - self.value).abs() <= ROUNDING * total.abs()
    }
}

/// The search for a row of totals in a table that is seen whole, or chunk by chunk.
///
/// That row need not be the last, since trials may have been appended. A task or a choice may be called `total` too, so
/// the label must occur once, and stand beside a true sum of the numbers above it.
#[derive(Default)]
pub(super) struct TotalsSearch {
    /// Per column after the first, with a decimal point and with a decimal comma.
    sums: Vec<[Sum; 2]>,
    labels: usize,
    /// The line of the row of totals, if the rows so far have one.
    line: Option<usize>,
}

impl TotalsSearch {
    /// Takes in the next rows of the table.
    pub fn look_at(&mut self, chunk: &Table) {
        self.sums.resize(chunk.header.len().saturating_sub(1), Default::default());
        for row in 0..chunk.len() {
            let numbers = self.sums.iter_mut().flatten().zip(chunk.readings(row));
            let mut numbers = numbers.filter_map(|(sum, reading)| Some((sum, reading?)));
            if chunk.is_labelled_total(row) {
                self.labels += 1;
                let is_totals = self.labels == 1 && numbers.any(|(sum, number)| sum.comes_to(number));
                self.line = is_totals.then_some(chunk.rows[row].line);
            } else if self.labels == 0 {
                numbers.for_each(|(sum, number)| sum.add(number));
            }
        }
    }

    /// The line of the row of totals, if the table has one.
    pub fn finish(self) -> Option<usize> {
        self.line
    }
}

impl Table {
    /// Each cell of a row after the first, as a number with a decimal point and then with a decimal comma.
    fn readings(&self, row: usize) -> impl Iterator<Item = Option<f64>> {
        let cells = (1..self.header.len()).map(move |column| number::read(self.cell(row, column)));
        cells.flat_map(|cell| [false, true].map(|decimal_comma| cell?.with_mark(decimal_comma)))
    }

    fn is_labelled_total(&self, row: usize) -> bool {
        let cell = self.cell(row, 0).trim_end_matches(':');
        LABELS.iter().any(|label| label.eq_ignore_ascii_case(cell))
    }

    /// Whether a search for totals is worth the time that it takes to read every number.
    pub(super) fn may_have_totals(&self) -> bool {
        (0..self.len()).any(|row| self.is_labelled_total(row))
    }

    /// Leaves out the row of totals at `line`, and notes that even if the row is in another chunk.
    pub(super) fn leave_out_totals(&mut self, line: usize) {
        if let Some(row) = (0..self.len()).find(|&row| self.rows[row].line == line && self.is_labelled_total(row)) {
            self.rows.remove(row);
        }
        self.notes.push(format!("{}, line {line}: this row holds totals, and is left out", self.path.display()));
    }
}
