//! Optuna's SQLite database, from version 3 on.

use std::collections::HashMap;

use bo::{Error, Result, refuse};
use indexmap::IndexMap;
use rusqlite::types::FromSql;
use rusqlite::{Connection, OpenFlags, Row};
use serde_json::Value;

use super::{METRIC_NAMES, Study, Trial, parameter_value};
use crate::table::foreign;
use crate::table::json_lines::quote_non_finite;
use crate::table::reader::Source;

pub fn is_sqlite(start: &[u8]) -> bool {
    start.starts_with(b"SQLite format 3\0")
}

fn unreadable(error: rusqlite::Error) -> Error {
    Error::Input(format!("the database cannot be read ({error}); it may be damaged, or of an Optuna before version 3"))
}

/// A file is opened in place, since a running study may keep its latest trials in a second file beside it.
fn connect(source: Source) -> rusqlite::Result<Connection> {
    let Some(contents) = source.contents else {
        return Connection::open_with_flags(source.path, OpenFlags::SQLITE_OPEN_READ_ONLY);
    };
    let mut connection = Connection::open_in_memory()?;
    connection.deserialize_read_exact(rusqlite::MAIN_DB, contents, contents.len(), true)?;
    Ok(connection)
}

fn field<T: FromSql>(row: &Row, column: usize) -> Result<T> {
    row.get(column).map_err(unreadable)
}

fn json(row: &Row, column: usize) -> Result<Value> {
    let text: String = field(row, column)?;
    Ok(serde_json::from_str(&quote_non_finite(&text)).unwrap_or_else(|_| text.as_str().into()))
}

fn for_each_row(database: &Connection, query: &str, mut receive: impl FnMut(&Row) -> Result<()>) -> Result<()> {
    let mut statement = database.prepare(query).map_err(unreadable)?;
    let mut rows = statement.query([]).map_err(unreadable)?;
    while let Some(row) = rows.next().map_err(unreadable)? {
        receive(row)?;
    }
    Ok(())
}

/// By their id.
fn studies_without_trials(database: &Connection) -> Result<IndexMap<i64, Study>> {
    let mut studies = IndexMap::<i64, Study>::new();
    for_each_row(database, "SELECT study_id, study_name FROM studies ORDER BY study_id", |row| {
        studies.entry(field(row, 0)?).or_default().name = field(row, 1)?;
        Ok(())
    })?;
    for_each_row(database, "SELECT study_id, direction FROM study_directions ORDER BY objective", |row| {
        studies.entry(field(row, 0)?).or_default().is_maximised.push(field::<String>(row, 1)? == "MAXIMIZE");
        Ok(())
    })?;
    let query = format!("SELECT study_id, value_json FROM study_system_attributes WHERE key = '{METRIC_NAMES}'");
    for_each_row(database, &query, |row| {
        studies.entry(field(row, 0)?).or_default().metric_names =
            serde_json::from_value(json(row, 1)?).unwrap_or_default();
        Ok(())
    })?;
    Ok(studies)
}

/// By their id, and without their states.
fn trials(database: &Connection) -> Result<HashMap<i64, Trial>> {
    let mut trials = HashMap::<i64, Trial>::new();
    for_each_row(database, "SELECT trial_id, value, value_type FROM trial_values ORDER BY objective", |row| {
        let value = match field::<String>(row, 2)?.as_str() {
            "INF_POS" => "inf".into(),
            "INF_NEG" => "-inf".into(),
            _ => field::<Option<f64>>(row, 1)?.into(),
        };
        trials.entry(field(row, 0)?).or_default().values.push(value);
        Ok(())
    })?;
    for_each_row(database, "SELECT trial_id, param_name, param_value, distribution_json FROM trial_params", |row| {
        let value = parameter_value(field(row, 2)?, &field::<String>(row, 3)?)?;
        trials.entry(field(row, 0)?).or_default().parameters.insert(field(row, 1)?, value);
        Ok(())
    })?;
    for_each_row(database, "SELECT trial_id, key, value_json FROM trial_user_attributes", |row| {
        trials.entry(field(row, 0)?).or_default().attributes.insert(field(row, 1)?, json(row, 2)?);
        Ok(())
    })?;
    for_each_row(database, "SELECT trial_id, step, intermediate_value FROM trial_intermediate_values", |row| {
        let value = field::<Option<f64>>(row, 2)?.unwrap_or(f64::NAN);
        trials.entry(field(row, 0)?).or_default().reports.insert(field(row, 1)?, value);
        Ok(())
    })?;
    Ok(trials)
}

pub(super) fn studies(source: Source) -> Result<Vec<Study>> {
    let mut connection = connect(source).map_err(unreadable)?;
    // One transaction sees one state of a study that is running.
    let database = connection.transaction().map_err(unreadable)?;
    let mut tables: Vec<String> = Vec::new();
    for_each_row(&database, "SELECT name FROM sqlite_master WHERE type = 'table'", |row| {
        field(row, 0).map(|name| tables.push(name))
    })?;
    if !tables.iter().any(|name| name == "trial_params") {
        refuse!("{}", foreign::database(&tables));
    }

    let mut studies = studies_without_trials(&database)?;
    let mut trials = trials(&database)?;
    for_each_row(&database, "SELECT trial_id, study_id, state FROM trials ORDER BY trial_id", |row| {
        let trial = Trial { state: field(row, 2)?, ..trials.remove(&field(row, 0)?).unwrap_or_default() };
        studies.entry(field(row, 1)?).or_default().trials.push(trial);
        Ok(())
    })?;
    Ok(studies.into_values().collect())
}
