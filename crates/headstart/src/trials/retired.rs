//! Choices that the tables have and the space no longer does.

use bo::{Monitor, Result, Space};
use headstart_support::names;
use indexmap::IndexMap;

use super::name_key;
use super::points::{choice_in, is_empty};
use crate::table::Table;

/// The most such choices of one parameter that each get a note.
const NOTED: usize = 5;

/// The first cell that names a choice, and how many do.
struct Sighting<'a> {
    table: &'a Table,
    row: usize,
    column: usize,
    rows: usize,
}

/// The cells in the column `name` that are none of the `levels`, by [`name_key`].
fn sightings<'a>(tables: &'a [Table], name: &str, levels: &[&str]) -> Result<IndexMap<String, Sighting<'a>>> {
    let mut unknown = IndexMap::<String, Sighting>::new();
    for table in tables {
        let Some(column) = table.find(name)? else { continue };
        let mut by_cell = IndexMap::<&str, Sighting>::new();
        for row in 0..table.len() {
            by_cell.entry(table.cell(row, column)).or_insert(Sighting { table, row, column, rows: 0 }).rows += 1;
        }
        for (cell, own) in by_cell {
            if !is_empty(cell) && choice_in(table, own.row, column, levels).is_none() {
                unknown.entry(name_key(cell)).or_insert(Sighting { rows: 0, ..own }).rows += own.rows;
            }
        }
    }
    Ok(unknown)
}

/// `space` with those choices as retired ones, so that their rows inform the model.
///
/// A name that stands in one row only and is all but a choice's is left out. It is a slip, which reading then reports.
pub fn with_retired_choices(space: Space, tables: &[Table], monitor: &dyn Monitor) -> Result<Space> {
    let mut retired = Vec::new();
    for (k, parameter) in space.parameters().iter().enumerate().filter(|(_, own)| own.domain.choices().is_some()) {
        let levels = parameter.levels();
        let mut found = Vec::new();
        for Sighting { table, row, column, rows } in sightings(tables, &parameter.name, &levels)?.into_values() {
            let cell = table.cell(row, column);
            if rows == 1 && levels.iter().any(|level| names::is_slip(cell, level)) {
                continue;
            }
            if found.len() < NOTED {
                let cause = format!(
                    "this is not one of the choices, so it counts as retired: its {rows} row(s) inform the model, and it is never suggested{}",
                    names::did_you_mean(cell, &levels)
                );
                monitor.note(&table.fault(row, column, cause).to_string());
            }
            found.push(cell.to_owned());
        }
        if found.len() > NOTED {
            monitor.note(&format!("further retired choices of `{}`: {}", parameter.name, names::list(&found[NOTED..])));
        }
        // The order of a table's rows must not change the model.
        found.sort_by_cached_key(|choice| name_key(choice));
        retired.extend(found.into_iter().map(|choice| (k, choice)));
    }
    space.retiring(retired)
}
