//! A learning curve within one row, as Optuna's `intermediate_values`: in one cell, or in a column per step.

use bo::{Report, Result};

use super::is_empty;
use crate::table::{Table, number};

/// The column whose cells hold whole curves, such as `{1: 0.9, 2: 0.7}`. With `_` and a step, it holds one report.
pub const REPORTS_COLUMN: &str = "intermediate_values";
/// The most reports that are written to one cell, which keeps it within a spreadsheet's limit.
const MOST_REPORTS: usize = 512;

/// The cell for the `reports`. Of very many it has evenly spaced ones, and the last.
pub fn reports_cell(reports: &[Report]) -> String {
    let mut kept: Vec<&Report> = reports.iter().rev().step_by(reports.len().div_ceil(MOST_REPORTS).max(1)).collect();
    kept.reverse();
    let value = |value: f64| if value.is_finite() { number::write(value) } else { "nan".into() };
    let entries: Vec<String> =
        kept.iter().map(|report| format!("{}: {}", number::write(report.step), value(report.value))).collect();
    format!("{{{}}}", entries.join(", "))
}

/// The reports in a `cell` that is written as Python or JSON writes a mapping.
fn parse(cell: &str) -> Option<Vec<Report>> {
    let number = |text: &str| text.trim().trim_matches(['"', '\'']).replace("null", "nan").parse::<f64>().ok();
    let report = |entry: &str| {
        let (step, value) = entry.split_once(':')?;
        Some(Report { step: number(step)?, value: number(value)? })
    };
    cell.strip_prefix('{')?.strip_suffix('}')?.split(',').filter(|entry| !entry.trim().is_empty()).map(report).collect()
}

pub struct ReportReader<'a> {
    table: &'a Table,
    whole: Option<usize>,
    /// The columns of single steps, each after its step.
    by_step: Vec<(f64, usize)>,
}

impl<'a> ReportReader<'a> {
    pub fn new(table: &'a Table) -> Self {
        let step = |(column, name): (usize, &str)| {
            Some((name.strip_prefix(REPORTS_COLUMN)?.strip_prefix(['_', '.'])?.parse().ok()?, column))
        };
        let whole = table.names().position(|name| name == REPORTS_COLUMN);
        Self { table, whole, by_step: table.names().enumerate().filter_map(step).collect() }
    }

    /// The row's reports, by rising step.
    pub fn reports(&self, row: usize) -> Result<Vec<Report>> {
        let table = self.table;
        let is_filled = |column: &usize| !is_empty(table.cell(row, *column));
        let mut reports = Vec::new();
        let mut place = None;
        if let Some(column) = self.whole.filter(is_filled) {
            let cause = "write each step and its value, as in {1: 0.9, 2: 0.7}";
            reports = parse(table.cell(row, column)).ok_or_else(|| table.fault(row, column, cause))?;
            place = Some(column);
        }
        for &(step, column) in self.by_step.iter().filter(|(_, column)| is_filled(column)) {
            let cell = table.cell(row, column);
            let value =
                number::read(cell).map(|number| number.value()).or(number::is_failure(cell).then_some(f64::NAN));
            reports
                .push(Report { step, value: value.ok_or_else(|| table.fault(row, column, "this is not a number"))? });
            place = Some(column);
        }
        reports.sort_by(|a, b| a.step.total_cmp(&b.step));
        place
            .iter()
            .try_for_each(|&column| Report::check_all(&reports).map_err(|cause| table.fault(row, column, cause)))?;
        Ok(reports)
    }
}
