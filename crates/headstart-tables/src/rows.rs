//! Trials as the cells of a table's row.

use bo::{Outcome, Point, Space, Status, Trial};
use serde_json::Value;

use crate::table::{Cells, number};
use crate::trials::error_column;
pub use crate::trials::{REPORTS_COLUMN, reports_cell};

/// A number that prints without `.0` if it is whole.
pub(crate) fn setting(value: f64) -> Value {
    if value.fract() == 0.0 && value.abs() < 1e15 { (value as i64).into() } else { value.into() }
}

/// A cell's text with every digit.
pub fn exact_text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.as_f64().filter(|_| other.is_f64()).map_or_else(|| other.to_string(), number::write),
    }
}

/// Each parameter's value. An inactive one's is null.
pub fn setting_values(space: &Space, point: &Point) -> Vec<Value> {
    let mut active = space.values(point).into_iter().peekable();
    let value = |parameter: &bo::Parameter| match active.next_if(|(name, _)| *name == parameter.name) {
        Some((_, bo::Value::Number(number))) => setting(number),
        Some((_, bo::Value::Choice(choice))) => choice.into(),
        None => Value::Null,
    };
    space.parameters().iter().map(value).collect()
}

/// The same after their names.
pub fn settings(space: &Space, point: &Point) -> Cells {
    space.parameter_names().into_iter().map(String::from).zip(setting_values(space, point)).collect()
}

/// What is known of a trial before it runs: its task, its name, its context and its setting.
pub fn setting_of(space: &Space, task: &str, trial: &Trial) -> Cells {
    let mut cells: Cells = vec![(space.task_column().into(), task.into())];
    cells.extend(space.spec().trial.iter().map(|column| (column.clone(), trial.name.clone().into())));
    cells.extend(space.spec().context.iter().cloned().zip(trial.context.iter().map(|level| level.as_str().into())));
    cells.extend(settings(space, &trial.point));
    cells
}

/// The cell for an `outcome`'s measured `value`. The mean of some tests stays a number, unless they agree.
pub fn measured(outcome: &Outcome, value: f64) -> Value {
    match value {
        0.0 if outcome.is_pass_fail => "fail".into(),
        1.0 if outcome.is_pass_fail => "pass".into(),
        _ => value.into(),
    }
}

/// A trial as a row of a table. Replicates stand in it as their mean, and its standard error if there is one.
pub fn row_of(space: &Space, task: &str, trial: &Trial) -> Cells {
    let mut cells = setting_of(space, task, trial);
    for (index, outcome) in space.outcomes().iter().enumerate().filter(|(_, outcome)| !outcome.is_formula()) {
        let measurement = trial.measurement(index);
        let value = match measurement {
            Some(own) => measured(outcome, own.value),
            // In a test's column, `failed` would be a result.
            None if trial.status == Status::Failed && outcome.is_pass_fail => "NaN".into(),
            None if trial.status == Status::Failed => "failed".into(),
            None if trial.status == Status::Pruned => "pruned".into(),
            None if trial.failed_in_part => "NaN".into(),
            None => Value::Null,
        };
        cells.push((outcome.name.clone(), value));
        let error = measurement.and_then(|own| own.error);
        let column = error_column(outcome).filter(|_| error.is_some() || outcome.error_column.is_some());
        cells.extend(column.map(|column| (column, error.into())));
    }
    cells.extend((!trial.reports.is_empty()).then(|| (REPORTS_COLUMN.into(), reports_cell(&trial.reports).into())));
    cells
}

/// The `cells` that have a value, as `name=value` for a message.
pub fn describe(cells: &Cells) -> String {
    let filled = cells.iter().filter(|(_, value)| !value.is_null());
    filled.map(|(name, value)| format!("{name}={}", exact_text(value))).collect::<Vec<_>>().join(" ")
}
