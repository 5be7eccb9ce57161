//! From a table's cells to settings of the parameters.

use std::collections::HashMap;

use bo::{Error, Monitor, Point, Result, Space};
use headstart_support::names;

use super::outcome_columns;
use crate::table::{Numbers, Table, number};

/// Why a row has no point.
pub enum Unusable {
    UnknownChoice(Error),
    /// An active parameter has no value.
    Lacking(Error),
    Other(Error),
}

impl From<Unusable> for Error {
    fn from(unusable: Unusable) -> Self {
        let (Unusable::UnknownChoice(error) | Unusable::Lacking(error) | Unusable::Other(error)) = unusable;
        error
    }
}

/// Whether a parameter's `cell` holds no value. pandas writes NaN there.
pub fn is_empty(cell: &str) -> bool {
    number::is_missing(cell) || cell.eq_ignore_ascii_case("nan")
}

/// The position of the one of the `choices` that a cell names, as text or by its value.
pub fn choice_in(table: &Table, row: usize, column: usize, choices: &[&str]) -> Option<usize> {
    let cell = table.cell(row, column);
    let by_value = || {
        let value = number::read(cell)?.value();
        choices.iter().position(|choice| number::read(choice).is_some_and(|own| own.value() == value))
    };
    names::position(cell, choices).or_else(|| names::position(table.raw(row, column), choices)).or_else(by_value)
}

pub struct PointReader<'a> {
    pub table: &'a Table,
    space: &'a Space,
    /// Per parameter, its column if the table has one, and its choices.
    columns: Vec<Option<usize>>,
    levels: Vec<Vec<&'a str>>,
    /// By column. The owner fills it in for the [`PointReader::numeric_columns`].
    pub numbers: HashMap<usize, Numbers<'a>>,
    /// Per categorical column, the cells matched so far.
    choices: HashMap<(usize, &'a str), Option<usize>>,
}

impl<'a> PointReader<'a> {
    /// A missing column is an error here only if it looks misspelt. Otherwise that is up to the rows that need it.
    pub fn new(table: &'a Table, space: &'a Space, monitor: &dyn Monitor) -> Result<Self> {
        let parameters = space.parameters();
        let columns: Vec<Option<usize>> = parameters.iter().map(|own| table.find(&own.name)).collect::<Result<_>>()?;
        let known: Vec<&str> =
            space.parameter_names().into_iter().chain(outcome_columns(space)).chain([space.task_column()]).collect();
        let strangers = || table.header.iter().filter(|name| names::position(name, &known).is_none());

        for (parameter, _) in parameters.iter().zip(&columns).filter(|(_, column)| column.is_none()) {
            let hint = names::did_you_mean(&parameter.name, strangers());
            let is_optional = parameter.default.is_some() || parameter.when.is_some();
            if columns.iter().all(Option::is_none) || (!is_optional && (table.is_empty() || !hint.is_empty())) {
                table.require(&parameter.name)?;
            }
            if parameter.default.is_some() && !table.is_empty() {
                let (path, name) = (table.path.display(), &parameter.name);
                monitor.note(&format!("{path} has no column `{name}`, so its rows have the default{hint}"));
            }
        }
        let levels = parameters.iter().map(bo::Parameter::levels).collect();
        Ok(Self { table, space, columns, levels, numbers: HashMap::new(), choices: HashMap::new() })
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.columns.iter().flatten().copied()
    }

    /// The columns that hold numbers, each with the largest size that its values should have.
    pub fn numeric_columns(&self) -> Vec<(usize, Option<f64>)> {
        let numeric =
            self.space.parameters().iter().zip(&self.columns).filter(|(own, _)| own.domain.choices().is_none());
        let largest = |[low, high]: [f64; 2]| Some(low.abs().max(high.abs()));
        numeric.filter_map(|(parameter, &column)| Some((column?, largest(parameter.domain.bounds())))).collect()
    }

    /// Whether the row has no number for this parameter.
    pub fn is_empty(&self, row: usize, parameter: usize) -> bool {
        self.columns[parameter].is_none_or(|column| is_empty(self.table.cell(row, column)))
    }

    /// What a row lacks, if it needs several values and has none: it is a total, or a run that only holds others.
    pub fn without_setting(&self, row: usize) -> Option<Error> {
        if self.columns().any(|column| !self.table.cell(row, column).is_empty()) {
            return None;
        }
        let parameters = self.space.parameters();
        let is_needed = |&k: &usize| parameters[k].default.is_none() && parameters[k].when.is_none();
        // With a single parameter and no status, that is as likely a cell that was forgotten.
        let may_skip = parameters.len() > 1 || self.space.spec().status.is_some();
        (0..parameters.len()).find(is_needed).filter(|_| may_skip).map(|k| self.lack(row, k))
    }

    /// One parameter's value, which may be empty.
    fn value(&mut self, row: usize, k: usize) -> std::result::Result<f64, Unusable> {
        let (table, parameter, levels) = (self.table, &self.space.parameters()[k], &self.levels[k]);
        let Some(column) = self.columns[k] else { return Ok(Point::EMPTY) };
        let cell = table.cell(row, column);
        let Some(choices) = parameter.domain.choices() else {
            if is_empty(cell) {
                return Ok(Point::EMPTY);
            }
            let value = self.numbers[&column].get(row).map_err(Unusable::Other)?;
            return parameter
                .check(value)
                .map(|()| value)
                .map_err(|own| Unusable::Other(table.fault(row, column, own)));
        };
        match *self.choices.entry((column, cell)).or_insert_with(|| choice_in(table, row, column, levels)) {
            Some(position) => Ok(position as f64),
            None if is_empty(cell) => Ok(Point::EMPTY),
            None => {
                let (hint, known) = (names::did_you_mean(cell, choices), names::list(choices));
                let cause =
                    format!("this is not one of the choices{hint} ({known}); if it was one, list it under `retired`");
                Err(Unusable::UnknownChoice(table.fault(row, column, cause)))
            }
        }
    }

    /// The error for an active parameter that has no value.
    fn lack(&self, row: usize, k: usize) -> Error {
        let parameter = &self.space.parameters()[k];
        let Some(column) = self.columns[k] else { return self.table.no_column(&parameter.name) };
        let needed = if parameter.domain.choices().is_some() { "one of the choices" } else { "a number" };
        let advice = match &parameter.when {
            Some(condition) => format!(", since \"{condition}\" holds in this row"),
            None => "; fill it in, or give the parameter a `default` or a `when` in the space".into(),
        };
        self.table.fault(row, column, format!("{needed} is needed{advice}"))
    }

    /// A row's setting, in which the `optional` parameters may be unknown. The cells of inactive ones are not read.
    pub fn point(&mut self, row: usize, optional: &[usize]) -> std::result::Result<Point, Unusable> {
        let mut point = Point(Vec::with_capacity(self.columns.len()));
        let mut faults = Vec::new();
        for k in 0..self.columns.len() {
            point.0.push(self.value(row, k).unwrap_or_else(|fault| {
                faults.push((k, fault));
                Point::EMPTY
            }));
        }
        let point = self.space.complete(&point);
        if faults.is_empty() && point.0.iter().all(|value| !value.is_nan()) {
            return Ok(point);
        }

        let activity = self.space.activity(&point);
        if let Some((_, fault)) = faults.into_iter().find(|(k, _)| activity[*k]) {
            return Err(fault);
        }
        let is_void = point.0.iter().all(|value| value.is_nan());
        let is_lacking = |&k: &usize| activity[k] && point.get(k).is_none() && (is_void || !optional.contains(&k));
        (0..activity.len()).find(is_lacking).map_or(Ok(point), |k| Err(Unusable::Lacking(self.lack(row, k))))
    }
}
