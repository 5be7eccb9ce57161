//! Optuna's own storage files. Each study is a table with the columns of its `trials_dataframe()`, and so a task.

mod journal;
mod sqlite;

use std::collections::BTreeMap;
use std::path::Path;

use bo::{Report, Result, refuse};
use headstart_support::names;
use indexmap::{IndexMap, IndexSet};
use serde_json::Value;

use super::reader::Source;
use super::{Format, Hints, Table, header, json_lines};
use crate::trials::{REPORTS_COLUMN, reports_cell};
pub use journal::is_journal;
pub use sqlite::is_sqlite;

/// The attribute of a study that names its objectives.
const METRIC_NAMES: &str = "study:metric_names";

#[derive(Default)]
struct Trial {
    state: String,
    values: Vec<Value>,
    parameters: IndexMap<String, Value>,
    attributes: IndexMap<String, Value>,
    /// By step.
    reports: BTreeMap<i64, f64>,
}

#[derive(Default)]
struct Study {
    name: String,
    /// Per objective, whether it is maximised, and its name if they have names.
    is_maximised: Vec<bool>,
    metric_names: Vec<String>,
    trials: Vec<Trial>,
}

/// The value of a parameter that Optuna stores as the number `internal`, which for a choice is its position.
fn parameter_value(internal: f64, distribution: &str) -> Result<Value> {
    let Ok(distribution) = serde_json::from_str::<Value>(&json_lines::quote_non_finite(distribution)) else {
        refuse!("a parameter's distribution is not JSON; the file may be damaged");
    };
    let Some(choices) = distribution["attributes"]["choices"].as_array() else {
        return Ok(crate::rows::setting(internal));
    };
    Ok(match choices.get(internal as usize) {
        // These are spelled as in an export, so that one space reads both.
        Some(Value::Null) => "None".into(),
        Some(Value::Bool(flag)) => if *flag { "True" } else { "False" }.into(),
        Some(choice) => choice.clone(),
        None => refuse!("a parameter's value is none of its choices; the file may be damaged"),
    })
}

fn is_among(name: &str, expected: &[String]) -> bool {
    expected.iter().any(|known| header::key(known) == header::key(name))
}

/// The first of a column's `spellings` that is expected, or else the first, which is that of an export.
fn spelling(spellings: Vec<String>, hints: &Hints) -> String {
    spellings.iter().find(|name| is_among(name, &hints.columns)).unwrap_or(&spellings[0]).clone()
}

impl Study {
    fn value_column(&self, objective: usize, hints: &Hints) -> String {
        let (prefix, unnamed) = match self.is_maximised.len() {
            1 => ("value", "value".into()),
            _ => ("values", format!("values_{objective}")),
        };
        let named =
            self.metric_names.get(objective).into_iter().flat_map(|name| [format!("{prefix}_{name}"), name.clone()]);
        spelling(named.chain([unnamed]).collect(), hints)
    }

    /// A trial's number stands for its line.
    fn table(&self, path: &Path, hints: &Hints) -> Result<Table> {
        let keys = |of: fn(&Trial) -> &IndexMap<String, Value>| {
            let mut keys: IndexSet<&String> = self.trials.iter().flat_map(|trial| of(trial).keys()).collect();
            keys.sort();
            keys
        };
        let (parameters, attributes) = (keys(|trial| &trial.parameters), keys(|trial| &trial.attributes));
        let prefixed = |prefix: &str, name: &String| spelling(vec![format!("{prefix}_{name}"), name.clone()], hints);
        let objectives = 0..self.is_maximised.len();

        let mut header = vec!["number".to_owned()];
        header.extend(objectives.clone().map(|objective| self.value_column(objective, hints)));
        header.extend(parameters.iter().map(|name| prefixed("params", name)));
        header.extend(attributes.iter().map(|name| prefixed("user_attrs", name)));
        header.push("state".into());
        let has_reports = self.trials.iter().any(|trial| !trial.reports.is_empty());
        header.extend(has_reports.then(|| REPORTS_COLUMN.into()));
        let mut table =
            Table::new(format!("{}, study `{}`", path.display(), self.name).as_ref(), Format::OptunaStorage);
        table.task = Some(self.name.clone());
        table.set_header(0, header.iter().map(String::as_str))?;

        let text = |value: Option<&Value>| value.cloned().map(json_lines::cell).unwrap_or_default();
        for (number, trial) in self.trials.iter().enumerate() {
            let mut cells = vec![number.to_string()];
            cells.extend(objectives.clone().map(|objective| text(trial.values.get(objective))));
            cells.extend(parameters.iter().map(|&name| text(trial.parameters.get(name))));
            cells.extend(attributes.iter().map(|&name| text(trial.attributes.get(name))));
            cells.push(trial.state.clone());
            let reports: Vec<Report> =
                trial.reports.iter().map(|(&step, &value)| Report { step: step as f64, value }).collect();
            cells.extend((!reports.is_empty()).then(|| reports_cell(&reports)));
            table.push(number, 0..0, cells.iter().map(String::as_str))?;
        }
        Ok(table)
    }
}

/// Whether `table` has one of the expected results, and one of the other expected columns.
fn suits(table: &Table, hints: &Hints) -> bool {
    let others: Vec<String> = hints.columns.iter().filter(|name| !hints.results.contains(name)).cloned().collect();
    let has_one = |expected: &[String]| expected.is_empty() || table.header.iter().any(|name| is_among(name, expected));
    has_one(&hints.results) && has_one(&others)
}

/// The studies in `source`, which starts with these bytes. One storage often holds studies of other spaces too.
pub fn read(source: Source, start: &[u8], hints: &Hints) -> Result<Vec<Table>> {
    let studies = if is_sqlite(start) { sqlite::studies(source)? } else { journal::studies(&source.bytes()?)? };
    let with_trials = studies.iter().filter(|study| !study.trials.is_empty());
    let tables: Vec<(&Study, Table)> =
        with_trials.map(|study| Ok((study, study.table(source.path, hints)?))).collect::<Result<_>>()?;
    let (mut chosen, mut others): (Vec<_>, Vec<_>) = tables.into_iter().partition(|(_, table)| suits(table, hints));
    // Whoever reads them then says which column is missing.
    if chosen.is_empty() {
        chosen.append(&mut others);
    }
    let Some((first, _)) = chosen.first() else { refuse!("this Optuna storage holds no trial") };

    let list = |studies: Vec<&Study>| names::list(studies.iter().map(|study| &study.name));
    let opposite =
        list(chosen.iter().map(|(study, _)| *study).filter(|study| study.is_maximised != first.is_maximised).collect());
    let unread = list(others.iter().map(|(study, _)| *study).collect());
    let mut notes = Vec::new();
    if !opposite.is_empty() {
        notes.push(format!(
            "the studies {opposite} have other directions than `{}`, and all are read with the space's",
            first.name
        ));
    }
    if !unread.is_empty() {
        notes.push(format!("the studies {unread} have other parameters or objectives, and are not read"));
    }
    let mut tables: Vec<Table> = chosen.into_iter().map(|(_, table)| table).collect();
    tables[0].notes.extend(notes.iter().map(|note| format!("{}: {note}", source.path.display())));
    Ok(tables)
}
