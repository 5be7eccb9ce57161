//! The rows of one table, as settings and what came of them.

use bo::{Monitor, Point, Report, Result, Space, Status, Trial};
use headstart_support::names;

use super::endings::{self, Ending, EndingReader};
use super::outcomes::{OutcomeReader, Results};
use super::points::PointReader;
use super::reports::ReportReader;
use crate::table::{Format, Table};

pub struct Reader<'a> {
    pub points: PointReader<'a>,
    pub outcomes: OutcomeReader<'a>,
    pub endings: EndingReader<'a>,
    reports: ReportReader<'a>,
    space: &'a Space,
    /// The space's `trial` column, if the table has it.
    names: Option<usize>,
}

impl<'a> Reader<'a> {
    pub fn new(table: &'a Table, space: &'a Space, monitor: &dyn Monitor) -> Result<Self> {
        let mut points = PointReader::new(table, space, monitor)?;
        let mut outcomes = OutcomeReader::new(table, space)?;
        // The columns are surveyed together, since one may show the decimal mark of another.
        let of_parameters = points.numeric_columns();
        let all = [of_parameters.clone(), outcomes.numeric_columns()].concat();
        let mut numbers = table.numbers(&all, monitor).into_iter().map(|own| (own.column, own));
        points.numbers.extend(numbers.by_ref().take(of_parameters.len()));
        outcomes.numbers.extend(numbers);
        outcomes.numbers.values().for_each(|numbers| numbers.note_bounds(monitor));

        let endings = EndingReader::new(table, space, monitor)?;
        let names = space.spec().trial.as_ref().map(|name| trial_column(table, name, monitor)).transpose()?.flatten();
        let reader = Self { points, outcomes, endings, reports: ReportReader::new(table), space, names };
        if space.spec().status.is_none() {
            let used: Vec<usize> = reader.columns().collect();
            endings::note_unused(table, (0..table.header.len()).filter(|column| !used.contains(column)), monitor);
        }
        Ok(reader)
    }

    fn columns(&self) -> impl Iterator<Item = usize> {
        self.points.columns().chain(self.outcomes.columns())
    }

    /// Whether the row says nothing in any column that the space names, as a remark beside the table does.
    pub fn is_blank(&self, row: usize) -> bool {
        self.columns().all(|column| self.points.table.cell(row, column).is_empty())
    }

    /// Whether the row's trial has not run its course, by its status.
    pub fn is_unfinished(&self, row: usize) -> Result<bool> {
        Ok(self.endings.ending(row)?.is_some_and(|ending| ending != Ending::Complete))
    }

    /// The name of the row's trial, if it has one.
    pub fn name(&self, row: usize) -> Option<&'a str> {
        self.names.map(|column| self.points.table.cell(row, column)).filter(|name| !super::is_empty(name))
    }

    /// The row's first objective, whatever its status says, if that can be read.
    pub fn value(&self, row: usize) -> Option<f64> {
        let Status::Measured(measurements) = self.outcomes.results(row, &[]).ok()?.status else { return None };
        Some(measurements[0]?.value)
    }

    /// The reports of the row that gave `trial`. Its own value is one, in a named trial or where it was pruned.
    pub fn reports(&self, row: usize, trial: &Trial) -> Result<Vec<Report>> {
        let reports = self.reports.reports(row)?;
        let step = match self.space.fidelity() {
            _ if !reports.is_empty() => None,
            Some((k, _)) if trial.name.is_some() => trial.point.get(k),
            // A pruned row at the target fidelity has the budget that was planned, and not the step that was reached.
            Some((k, fidelity)) => {
                trial.point.get(k).filter(|&step| trial.status == Status::Pruned && step < fidelity.target)
            }
            None => trial.name.as_ref().map(|_| 1.0),
        };
        let report = step.and_then(|step| Some(Report { step, value: self.value(row)? }));
        Ok(report.map_or(reports, |report| vec![report]))
    }

    /// What came of a row. Its status, if it has one, comes before its outcome cells.
    pub fn results(&self, row: usize, labelled: &[usize]) -> Result<Results> {
        match self.endings.ending(row)? {
            Some(Ending::Pending) => Ok(Results::only(Status::Pending)),
            Some(Ending::Pruned) => Ok(Results::only(Status::Pruned)),
            Some(Ending::Failed) => Ok(Results::only(Status::Failed)),
            Some(Ending::Complete) => {
                let results = self.outcomes.results(row, labelled)?;
                Ok(if results.status == Status::Pending { Results::only(Status::Failed) } else { results })
            }
            None => self.outcomes.results(row, labelled),
        }
    }
}

/// The position of the space's `trial` column, which has that `name`.
fn trial_column(table: &Table, name: &str, monitor: &dyn Monitor) -> Result<Option<usize>> {
    let column = table.find(name)?;
    if column.is_none() && !table.is_empty() && table.format != Format::JsonArray {
        let (path, hint) = (table.path.display(), names::did_you_mean(name, &table.header));
        monitor.note(&format!("{path} has no column `{name}`, so each of its rows is a trial of its own{hint}"));
    }
    Ok(column)
}

/// The points of a table of settings, in which a given parameter may be empty.
pub fn read_points(table: &Table, space: &Space, monitor: &dyn Monitor) -> Result<Vec<Point>> {
    if table.header.is_empty() {
        return Ok(Vec::new());
    }
    table.notes.iter().for_each(|note| monitor.note(note));
    let mut reader = PointReader::new(table, space, monitor)?;
    let numbers = table.numbers(&reader.numeric_columns(), monitor);
    reader.numbers.extend(numbers.into_iter().map(|own| (own.column, own)));
    let given: Vec<usize> = (0..space.parameters().len()).filter(|&k| space.parameters()[k].given).collect();
    (0..table.len()).map(|row| Ok(reader.point(row, &given)?)).collect()
}
