//! The row of totals that a spreadsheet may have under its trials.

use super::{Table, number};

const LABELS: [&str; 3] = ["total", "totals", "grand total"];
/// A total may be rounded by this share of itself.
const ROUNDING: f64 = 0.01;

impl Table {
    /// Whether the cell at `row` and `column` is the sum of several numbers above it.
    fn is_sum(&self, row: usize, column: usize) -> bool {
        [false, true].into_iter().any(|decimal_comma| {
            let value = |row: usize| number::read(self.cell(row, column))?.with_mark(decimal_comma);
            let terms: Vec<f64> = (0..row).filter_map(value).filter(|&term| term != 0.0).collect();
            let is_near = |total: f64| (total - terms.iter().sum::<f64>()).abs() <= ROUNDING * total.abs();
            terms.len() > 1 && value(row).is_some_and(is_near)
        })
    }

    /// Takes a row of totals out of the rows. It need not be the last, since trials may have been appended.
    ///
    /// A task or a choice may be called `total` too, so the label must occur once, and stand beside a true sum.
    pub(super) fn take_totals(&mut self) {
        let is_label = |cell: &str| LABELS.iter().any(|label| label.eq_ignore_ascii_case(cell.trim_end_matches(':')));
        let labelled: Vec<usize> = (0..self.len()).filter(|&row| is_label(self.cell(row, 0))).collect();
        let [row] = labelled[..] else { return };
        if (1..self.header.len()).any(|column| self.is_sum(row, column)) {
            let line = self.rows.remove(row).line;
            self.notes.push(format!("{}, line {line}: this row holds totals, and is left out", self.path.display()));
        }
    }
}
