//! From a table's cells to what came of a trial.

use std::collections::HashMap;

use bo::{Measurement, Outcome, Result, Space, Status};
use headstart_support::names;

use super::replicates::{self, Spread};
use crate::table::{Numbers, Table, number};

/// Where one outcome stands in a table.
struct Columns {
    /// Its own column. With replicates, that is read in rows which have none of them.
    own: Option<usize>,
    errors: Option<usize>,
    replicates: Vec<usize>,
}

enum Cell {
    Empty,
    /// The word `failed` as an objective, which is about the whole trial.
    Failed,
    /// The word `pruned`, which is too.
    Pruned,
    /// NaN, an infinity, or `fail` in a column that is only bounded. That is about this outcome.
    NotFinite,
    Value(f64),
}

/// What came of a row.
pub struct Results {
    pub status: Status,
    pub failed_in_part: bool,
    /// Of each outcome that has replicates in the row.
    pub spreads: Vec<Spread>,
}

impl Results {
    pub fn only(status: Status) -> Self {
        Self { status, failed_in_part: false, spreads: Vec::new() }
    }
}

pub struct OutcomeReader<'a> {
    table: &'a Table,
    space: &'a Space,
    columns: Vec<Columns>,
    /// By column. The owner fills it in for the [`OutcomeReader::columns`].
    pub numbers: HashMap<usize, Numbers<'a>>,
}

fn label(cell: &str) -> Option<bool> {
    [("pass", true), ("passed", true), ("fail", false)]
        .iter()
        .find(|(word, _)| cell.eq_ignore_ascii_case(word))
        .map(|(_, passed)| *passed)
}

/// The outcome that stands for `pass` or `fail`: ±1, or the ends of the objective's range.
fn label_value(outcome: &Outcome, passed: bool) -> f64 {
    let ends = match outcome.range.map(|end| end.is_finite().then_some(end)) {
        [Some(min), Some(max)] => [min, max],
        [Some(min), None] => [min, min + 2.0],
        [None, Some(max)] => [max - 2.0, max],
        [None, None] => [-1.0, 1.0],
    };
    ends[usize::from(passed == (outcome.sign > 0.0))]
}

impl Columns {
    fn all(&self) -> impl Iterator<Item = usize> {
        self.own.iter().chain(&self.errors).chain(&self.replicates).copied()
    }

    /// JSON has no header: a key that no row has yet is an empty column.
    fn find(table: &Table, space: &Space, outcome: &Outcome) -> Result<Self> {
        if outcome.is_formula() {
            return Ok(Self { own: None, errors: None, replicates: Vec::new() });
        }
        let is_json = table.format.has_keys();
        let own = table.find(&outcome.name)?;
        let replicates = outcome.replicate_columns.iter().filter_map(|name| table.find(name).transpose());
        let replicates: Vec<usize> = replicates.collect::<Result<_>>()?;

        let lacks_results = is_json && table.header.len() <= space.parameters().len() + space.spec().context.len() + 1;
        let is_misspelt = || table.header.iter().any(|own| !names::did_you_mean(own, [&outcome.name]).is_empty());
        if own.is_none() && replicates.is_empty() && (!lacks_results || is_misspelt()) {
            table.require(outcome.replicate_columns.first().unwrap_or(&outcome.name))?;
        }
        // The files of a folder may have different numbers of replicates.
        if !(replicates.is_empty() || is_json || table.task.is_some()) {
            outcome.replicate_columns.iter().try_for_each(|name| table.require(name).map(drop))?;
        }
        let errors = match &outcome.error_column {
            Some(name) if !is_json => Some(table.require(name)?),
            _ => replicates::error_column(outcome).map(|name| table.find(&name)).transpose()?.flatten(),
        };
        Ok(Self { own, errors, replicates })
    }
}

impl<'a> OutcomeReader<'a> {
    pub fn new(table: &'a Table, space: &'a Space) -> Result<Self> {
        let columns = space.outcomes().iter().map(|outcome| Columns::find(table, space, outcome));
        Ok(Self { table, space, columns: columns.collect::<Result<_>>()?, numbers: HashMap::new() })
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.columns.iter().flat_map(Columns::all)
    }

    /// Those columns, each with the largest size that its values can have, if the space says.
    pub fn numeric_columns(&self) -> Vec<(usize, Option<f64>)> {
        let mut numeric = Vec::new();
        for (columns, outcome) in self.columns.iter().zip(self.space.outcomes()) {
            let largest = Some(outcome.range[0].abs().max(outcome.range[1].abs())).filter(|size| size.is_finite());
            numeric.extend(columns.all().map(|column| (column, largest)));
        }
        numeric
    }

    /// Whether the row has the word `pass` for the `outcome` at that position.
    pub fn passes(&self, row: usize, outcome: usize) -> bool {
        self.columns[outcome].own.is_some_and(|column| label(self.table.cell(row, column)) == Some(true))
    }

    /// A cell of the outcome at that `position`. Where that is `labelled`, `pass` and `fail` are the best and the worst value.
    fn cell(&self, row: usize, column: usize, position: usize, labelled: bool) -> Result<Cell> {
        let (cell, outcome) = (self.table.cell(row, column), &self.space.outcomes()[position]);
        let passed = if outcome.is_pass_fail { Outcome::passes(cell) } else { label(cell).filter(|_| labelled) };
        let value = match passed {
            _ if number::is_missing(cell) => return Ok(Cell::Empty),
            _ if cell.eq_ignore_ascii_case("pruned") => return Ok(Cell::Pruned),
            Some(passed) => label_value(outcome, passed),
            None if cell.bytes().all(|byte| !byte.is_ascii_digit()) && number::is_failure(cell) => {
                let is_whole = names::fold(cell).starts_with("fail") && position < self.space.objectives().len();
                return Ok(if is_whole { Cell::Failed } else { Cell::NotFinite });
            }
            None if outcome.is_pass_fail => return Err(self.table.fault(row, column, "write `pass` or `fail` here")),
            None if labelled => {
                return Err(self.table.fault(row, column, "this task's other outcomes are `pass` or `fail`"));
            }
            None if label(cell).is_some() => {
                let cause =
                    format!("a number is needed; for a test, write the constraint \"{} == 'pass'\"", outcome.name);
                return Err(self.table.fault(row, column, cause));
            }
            None => self.numbers[&column].get_or_bound(row)?,
        };
        let checked = Measurement { value, error: None }.check().and_then(|()| outcome.check(value));
        checked.map(|()| Cell::Value(value)).map_err(|cause| self.table.fault(row, column, cause))
    }

    /// The standard error in `column`, if the cell has one.
    fn error(&self, row: usize, column: usize) -> Result<Option<f64>> {
        if super::points::is_empty(self.table.cell(row, column)) {
            return Ok(None);
        }
        let error = Some(self.numbers[&column].get(row)?);
        Measurement { value: 0.0, error }.check().map(|()| error).map_err(|cause| self.table.fault(row, column, cause))
    }

    /// What a row's outcome cells say. A failed replicate among good ones is left out.
    ///
    /// `labelled` has the positions of the objectives that are `pass` or `fail` throughout the row's task.
    pub fn results(&self, row: usize, labelled: &[usize]) -> Result<Results> {
        let mut measurements = Vec::with_capacity(self.columns.len());
        let mut spreads = Vec::new();
        let (mut failed, mut failed_in_part) = (false, false);
        for (index, (columns, outcome)) in self.columns.iter().zip(self.space.outcomes()).enumerate() {
            let cell = |column: usize| self.cell(row, column, index, labelled.contains(&index));
            let replicates: Vec<Cell> = columns.replicates.iter().copied().map(cell).collect::<Result<_>>()?;
            let value_of = |cell: &Cell| if let Cell::Value(value) = cell { Some(*value) } else { None };
            let values: Vec<f64> = replicates.iter().filter_map(value_of).collect();
            if !values.is_empty() {
                spreads.push(Spread::of(index, &values));
                // Rounding must not carry the mean of equal values past the end of their range.
                let value = bo::statistics::mean(&values).clamp(outcome.range[0], outcome.range[1]);
                measurements.push(Some(Measurement { value, error: None }));
                continue;
            }

            let own = columns.own.map_or(Ok(Cell::Empty), cell)?;
            if replicates.iter().chain([&own]).any(|cell| matches!(cell, Cell::Pruned)) {
                return Ok(Results::only(Status::Pruned));
            }
            failed |= replicates.iter().chain([&own]).any(|cell| matches!(cell, Cell::Failed));
            failed_in_part |= replicates.iter().chain([&own]).any(|cell| matches!(cell, Cell::NotFinite));
            let error = || columns.errors.map_or(Ok(None), |column| self.error(row, column));
            measurements
                .push(value_of(&own).map(|value| error().map(|error| Measurement { value, error })).transpose()?);
        }
        Ok(match measurements.iter().any(Option::is_some) {
            true if !failed => Results { status: Status::Measured(measurements), failed_in_part, spreads },
            false if !(failed || failed_in_part) => Results::only(Status::Pending),
            _ => Results::only(Status::Failed),
        })
    }
}
