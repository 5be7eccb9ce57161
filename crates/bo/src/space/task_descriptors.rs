//! What describes each task, such as a substrate's molecular weight or a data set's size.

use std::collections::HashMap;
use std::fmt::Formatter;
use std::sync::Arc;

use gp_tensor::draws::derive_seed;
use headstart_support::names;
use indexmap::{IndexMap, IndexSet};
use serde::de::{Error as _, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Value;
use crate::{Result, refuse};

/// The most columns. A wider table is more likely the trials themselves, or a fingerprint to be reduced first.
const MAX_COLUMNS: usize = 4096;

/// A table with one row per task. Its columns hold numbers or text, and any cell may be empty.
///
/// ```
/// use bo::TaskDescriptors;
///
/// let mut table = TaskDescriptors::default();
/// table.add("bromide", [("weight", 157.0.into()), ("ring", "benzene".into())])?;
/// table.add("iodide", [("weight", 204.0.into())])?;
/// assert!(table.describes("Iodide") && !table.describes("chloride"));
/// # Ok::<(), bo::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TaskDescriptors {
    /// Each task's name in its [one spelling](spelling), and a line end. There may be a million, so they are one text.
    pub(crate) names: String,
    pub(crate) columns: IndexMap<String, DescriptorColumn>,
    pub(crate) len: usize,
}

/// One descriptor of all tasks.
#[derive(Clone, Debug, Default)]
pub(crate) struct DescriptorColumn {
    /// Its different texts. A column of numbers has none.
    pub texts: IndexSet<String>,
    /// Per task, a number or a position among the texts, or NaN for an empty cell.
    pub values: Vec<f64>,
}

/// Two empty cells are equal.
impl PartialEq for DescriptorColumn {
    fn eq(&self, other: &Self) -> bool {
        let bits = |value: &f64| value.to_bits();
        self.texts.iter().eq(&other.texts) && self.values.iter().map(bits).eq(other.values.iter().map(bits))
    }
}

impl DescriptorColumn {
    fn get(&self, row: usize) -> Option<Value> {
        let value = Some(self.values[row]).filter(|value| !value.is_nan())?;
        Some(self.texts.get_index(value as usize).map_or(value.into(), |text| text.as_str().into()))
    }

    /// What stands for `value` among the column's values.
    fn code(&mut self, value: Value) -> Result<f64> {
        match value {
            Value::Number(number) if self.texts.is_empty() => crate::trial::check_size(number).map(|()| number),
            Value::Number(number) => refuse!("{number} is a number, and other tasks have text"),
            Value::Choice(text) if self.texts.is_empty() && self.values.iter().any(|value| !value.is_nan()) => {
                refuse!("`{text}` is text, and other tasks have numbers")
            }
            Value::Choice(text) => Ok(self.texts.insert_full(names::fold(&text)).0 as f64),
        }
    }
}

/// One spelling for a task's name. A spreadsheet may save the task 7 as 7.0.
fn spelling(task: &str) -> String {
    let folded = names::fold(task);
    folded.strip_suffix(".0").filter(|whole| whole.parse::<i64>().is_ok()).map_or(folded.clone(), str::to_owned)
}

/// A number that stands for a task's name, and that an f64 holds exactly.
pub(crate) fn task_id(task: &str) -> u64 {
    id_of_spelling(&spelling(task))
}

fn id_of_spelling(name: &str) -> u64 {
    derive_seed(0, name) >> 11
}

impl TaskDescriptors {
    /// Adds the row of a `task`, as pairs of column and value. Text is a [`Value::Choice`].
    pub fn add<'a>(&mut self, task: &str, cells: impl IntoIterator<Item = (&'a str, Value)>) -> Result<()> {
        if task.trim().is_empty() {
            refuse!("a task's name is empty");
        }
        let mut codes = Vec::new();
        for (name, value) in cells {
            let position = self.column_named(name)?;
            let code = self.columns[position].code(value);
            codes.push((position, code.map_err(|error| error.at(format_args!("task `{task}`, column `{name}`")))?));
        }
        self.columns.values_mut().for_each(|column| column.values.push(f64::NAN));
        codes.into_iter().for_each(|(position, code)| self.columns[position].values[self.len] = code);
        self.names.extend([spelling(task).as_str(), "\n"]);
        self.len += 1;
        Ok(())
    }

    /// The position of the column of that `name`, which is added if it is new.
    fn column_named(&mut self, name: &str) -> Result<usize> {
        if let Some(position) = self.columns.get_index_of(name) {
            return Ok(position);
        }
        if self.columns.len() == MAX_COLUMNS {
            refuse!("there are more than the limit of {MAX_COLUMNS} columns");
        }
        let column = DescriptorColumn { texts: IndexSet::new(), values: vec![f64::NAN; self.len] };
        Ok(self.columns.insert_full(name.into(), column).0)
    }

    /// The tasks' names, in lower case.
    pub fn tasks(&self) -> impl Iterator<Item = &str> {
        self.names.split_terminator('\n')
    }

    /// Each descriptor's name, and whether it holds text.
    pub fn columns(&self) -> impl Iterator<Item = (&str, bool)> {
        self.columns.iter().map(|(name, column)| (name.as_str(), !column.texts.is_empty()))
    }

    /// Whether the `task` has a row with any value in it.
    pub fn describes(&self, task: &str) -> bool {
        self.rows_of(&[task_id(task)])[0].is_some()
    }

    /// Per [id](task_id), that task's row, if it has one with any value in it.
    pub(crate) fn rows_of(&self, ids: &[u64]) -> Vec<Option<usize>> {
        let mut found: HashMap<u64, Option<usize>> = ids.iter().map(|&id| (id, None)).collect();
        for (row, name) in self.tasks().enumerate() {
            if let Some(slot) = found.get_mut(&id_of_spelling(name)) {
                *slot = self.cells(row).next().map(|_| row);
            }
        }
        ids.iter().map(|id| found[id]).collect()
    }

    fn cells(&self, row: usize) -> impl Iterator<Item = (&str, Value)> {
        self.columns.iter().filter_map(move |(name, column)| Some((name.as_str(), column.get(row)?)))
    }

    fn sorted_ids(&self) -> Vec<u64> {
        let mut ids: Vec<u64> = self.tasks().map(id_of_spelling).collect();
        ids.sort_unstable();
        ids
    }

    /// Refuses a task with two rows.
    pub(super) fn check(&self) -> Result<()> {
        let ids = self.sorted_ids();
        for pair in ids.windows(2).filter(|pair| pair[0] == pair[1]) {
            let names: Vec<&str> = self.tasks().filter(|name| id_of_spelling(name) == pair[0]).collect();
            if names[0] == names[1] {
                refuse!("the task `{}` has two rows", names[0]);
            }
        }
        Ok(())
    }

    /// This table and the rows of the tasks that only an `earlier` one has, if there are any.
    pub(crate) fn completed_by(&self, earlier: &Self) -> Result<Option<Self>> {
        let ids = self.sorted_ids();
        let mut completed = None;
        for (row, name) in earlier.tasks().enumerate() {
            if ids.binary_search(&id_of_spelling(name)).is_err() {
                completed.get_or_insert_with(|| self.clone()).add(name, earlier.cells(row))?;
            }
        }
        Ok(completed)
    }
}

/// Task descriptors as a space gives them.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum WrittenDescriptors {
    /// A file that has not been read yet.
    File(String),
    Table(Arc<TaskDescriptors>),
}

impl Serialize for WrittenDescriptors {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        let table = match self {
            Self::File(path) => return serializer.serialize_str(path),
            Self::Table(table) => table,
        };
        let cells = |row: usize| -> IndexMap<&str, serde_json::Value> {
            table.cells(row).map(|(column, value)| (column, value.into_json())).collect()
        };
        serializer.collect_map(table.tasks().enumerate().map(|(row, task)| (task, cells(row))))
    }
}

impl<'de> Deserialize<'de> for WrittenDescriptors {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        deserializer.deserialize_any(FileOrTable)
    }
}

struct FileOrTable;

impl<'de> Visitor<'de> for FileOrTable {
    type Value = WrittenDescriptors;

    fn expecting(&self, formatter: &mut Formatter) -> std::fmt::Result {
        formatter.write_str("the name of a file, or a table such as { wine = { rows = 178, kind = \"tabular\" } }")
    }

    fn visit_str<E>(self, path: &str) -> std::result::Result<Self::Value, E> {
        Ok(WrittenDescriptors::File(path.into()))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> std::result::Result<Self::Value, A::Error> {
        let mut table = TaskDescriptors::default();
        while let Some((task, row)) = map.next_entry::<String, IndexMap<String, serde_json::Value>>()? {
            let mut cells = Vec::new();
            for (column, cell) in &row {
                let value =
                    cell_value(cell).map_err(|error| error.at(format_args!("task `{task}`, column `{column}`")));
                cells.extend(value.map_err(A::Error::custom)?.map(|value| (column.as_str(), value)));
            }
            table.add(&task, cells).map_err(A::Error::custom)?;
        }
        Ok(WrittenDescriptors::Table(table.into()))
    }
}

fn cell_value(cell: &serde_json::Value) -> Result<Option<Value>> {
    Ok(match cell {
        serde_json::Value::Null => None,
        serde_json::Value::Bool(flag) => Some(f64::from(*flag).into()),
        serde_json::Value::Number(number) => number.as_f64().map(Value::from),
        serde_json::Value::String(text) => Some(text.trim()).filter(|text| !text.is_empty()).map(Value::from),
        other => refuse!("{other} is neither a number nor text"),
    })
}
