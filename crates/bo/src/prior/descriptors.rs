//! Task descriptors in a prior file. There may be a million rows, so they are tensors and no part of its JSON.

use serde::{Deserialize, Serialize};

use super::archive::{Column, bytes_of, damaged};
use crate::space::DescriptorColumn;
use crate::{Result, TaskDescriptors};

/// The tensors' names: the tasks' as text, and the values column by column.
pub const NAMES: &str = "descriptors.names";
pub const VALUES: &str = "descriptors.values";

/// What the JSON says of one column.
#[derive(Serialize, Deserialize)]
pub struct Heading {
    name: String,
    texts: Vec<String>,
}

/// The headings of `table`, and its tensors [`NAMES`] and [`VALUES`].
pub fn store(table: &TaskDescriptors) -> (Vec<Heading>, [Column; 2]) {
    let heading = |(name, column): (&String, &DescriptorColumn)| Heading {
        name: name.clone(),
        texts: column.texts.iter().cloned().collect(),
    };
    let values = bytes_of(table.columns.values().flat_map(|column| column.values.iter().copied()));
    (table.columns.iter().map(heading).collect(), [table.names.as_bytes().to_vec().into(), values.into()])
}

/// The inverse of [`store`].
pub fn restore(headings: Vec<Heading>, [names, values]: [&Column; 2]) -> Result<TaskDescriptors> {
    let names = String::from_utf8(names.read_all()?.to_vec()).map_err(damaged)?;
    let len = names.split_terminator('\n').count();
    let column_bytes = len * size_of::<f64>();
    if headings.len().checked_mul(column_bytes) != Some(values.len()) {
        return Err(damaged("its metadata contradicts itself"));
    }
    let mut table = TaskDescriptors { names, len, ..TaskDescriptors::default() };
    for (position, Heading { name, texts }) in headings.into_iter().enumerate() {
        let bytes = values.read(position * column_bytes..(position + 1) * column_bytes)?;
        let values: Vec<f64> = bytes.as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes)).collect();
        if values.iter().any(|value| value.is_infinite()) {
            return Err(damaged("a number is infinite"));
        }
        table.columns.insert(name, DescriptorColumn { texts: texts.into_iter().collect(), values });
    }
    Ok(table)
}
