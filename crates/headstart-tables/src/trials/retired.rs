//! Choices that the tables have and the space no longer does.

use std::collections::BTreeMap;

use bo::{Monitor, Result, Space};
use headstart_support::names;
use indexmap::IndexMap;

use super::name_key;
use super::points::{choice_in, is_empty};
use crate::table::Table;

/// The most such choices of one parameter that each get a note.
const NOTED: usize = 5;

/// The first cell that names a choice, and how many do.
struct Sighting {
    cell: String,
    /// Where that cell is, as the start of a message about it.
    place: String,
    rows: usize,
}

/// Per parameter, the cells that are none of its choices, by [`name_key`].
#[derive(Default)]
pub struct Strangers(BTreeMap<usize, IndexMap<String, Sighting>>);

impl Strangers {
    /// Adds those of `table`.
    pub fn look_at(&mut self, table: &Table, space: &Space) -> Result<()> {
        for (k, parameter) in space.parameters().iter().enumerate().filter(|(_, own)| own.domain.choices().is_some()) {
            let Some(column) = table.find(&parameter.name)? else { continue };
            let mut by_cell = IndexMap::<&str, (usize, usize)>::new();
            for row in 0..table.len() {
                by_cell.entry(table.cell(row, column)).or_insert((row, 0)).1 += 1;
            }
            let levels = parameter.levels();
            for (cell, (row, rows)) in by_cell {
                if !is_empty(cell) && choice_in(table, row, column, &levels).is_none() {
                    let first =
                        || Sighting { cell: cell.into(), place: table.fault(row, column, "").to_string(), rows: 0 };
                    self.0.entry(k).or_default().entry(name_key(cell)).or_insert_with(first).rows += rows;
                }
            }
        }
        Ok(())
    }

    /// `space` with them as retired choices, so that their rows inform the model.
    ///
    /// A name that stands in one row only and is all but a choice's is left out. It is a slip, which reading then reports.
    pub fn retire(self, space: Space, monitor: &dyn Monitor) -> Result<Space> {
        let mut retired = Vec::new();
        for (k, sightings) in self.0 {
            let (name, levels) = (&space.parameters()[k].name, space.parameters()[k].levels());
            let mut found = Vec::new();
            for Sighting { cell, place, rows } in sightings.into_values() {
                if rows == 1 && levels.iter().any(|level| names::is_slip(&cell, level)) {
                    continue;
                }
                if found.len() < NOTED {
                    monitor.note(&format!(
                        "{place}this is not one of the choices, so it counts as retired: its {rows} row(s) inform the model, and it is never suggested{}",
                        names::did_you_mean(&cell, &levels)
                    ));
                }
                found.push(cell);
            }
            if found.len() > NOTED {
                monitor.note(&format!("further retired choices of `{name}`: {}", names::list(&found[NOTED..])));
            }
            // The order of a table's rows must not change the model.
            found.sort_by_cached_key(|choice| name_key(choice));
            retired.extend(found.into_iter().map(|choice| (k, choice)));
        }
        space.retiring(retired)
    }
}

/// `space`, with the choices that `tables` have tried and it no longer lists as retired ones.
pub fn with_retired_choices(space: Space, tables: &[Table], monitor: &dyn Monitor) -> Result<Space> {
    let mut strangers = Strangers::default();
    tables.iter().try_for_each(|table| strangers.look_at(table, &space))?;
    strangers.retire(space, monitor)
}
