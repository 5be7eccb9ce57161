//! Reading a table of task descriptors.

use std::path::Path;

use bo::{Error, Result, TaskDescriptors, Value, refuse};

use crate::table::{Hints, Numbers, Table, number, read_bytes};
use crate::trials::is_empty;

/// The table at `path`, whose first column names the task.
pub fn read(path: &Path) -> Result<TaskDescriptors> {
    let bytes = read_bytes(path).map_err(|error| Error::Input(error.to_string()))?;
    let table = Table::parse(path, &bytes, &Hints::default())?;
    drop(bytes);
    // pandas saves its row numbers as a first column without a name.
    let counts_rows = |row: usize| table.cell(row, 0) == row.to_string();
    let first = usize::from(
        table.header.len() > 2
            && table.header[0].is_empty()
            && (0..table.len()).all(counts_rows)
            && !is_numeric(&table, 1),
    );
    let columns: Vec<usize> =
        (first + 1..table.header.len()).filter(|&column| !table.header[column].is_empty()).collect();
    if columns.is_empty() || table.is_empty() {
        refuse!(
            "{}: it needs a row per task, with the task's name first and its descriptors after that",
            path.display()
        );
    }
    columns.iter().try_for_each(|&column| table.find(&table.header[column]).map(drop))?;

    let (numeric, textual): (Vec<usize>, Vec<usize>) = columns.iter().partition(|&&column| is_numeric(&table, column));
    let numeric: Vec<Numbers> =
        table.numbers(&numeric.into_iter().map(|column| (column, None)).collect::<Vec<_>>(), &bo::Silent);
    let mut descriptors = TaskDescriptors::default();
    for row in 0..table.len() {
        let is_filled = |column: usize| !is_empty(table.cell(row, column));
        let mut cells: Vec<(&str, Value)> = Vec::new();
        for numbers in numeric.iter().filter(|numbers| is_filled(numbers.column)) {
            cells.push((&table.header[numbers.column], numbers.get(row)?.into()));
        }
        for &column in textual.iter().filter(|&&column| is_filled(column)) {
            cells.push((&table.header[column], table.cell(row, column).into()));
        }
        descriptors.add(table.cell(row, first), cells).map_err(|cause| table.fault(row, first, cause))?;
    }
    Ok(descriptors)
}

/// Whether most of the column's filled cells are numbers. Any other is then a slip, and an error.
fn is_numeric(table: &Table, column: usize) -> bool {
    let filled = || (0..table.len()).map(|row| table.cell(row, column)).filter(|cell| !is_empty(cell));
    let is_number = |cell: &&str| number::read(cell).is_some();
    4 * filled().filter(is_number).count() >= 3 * filled().count()
}
