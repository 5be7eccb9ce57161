//! Writing into the user's table, which holds all state. Only a result on its way there stands in the journal.

mod entry_rows;
mod journal;
mod lock;
mod replay;

use std::fs::File;
use std::path::{Path, PathBuf};

use bo::{Error, Monitor, Result, Silent, Space, Status, Suggestion, Trial, refuse};
use headstart_support::names;
use serde_json::Value;

use crate::rows::row_of;
use crate::table::{Cells, Edit, Format, Hints, Table, is_workbook, read_bytes};
use crate::trials::{Dataset, name_key, with_retired_choices};
pub use journal::{Claim, Entry, Journal, Slot, Waiting};
pub use lock::Lock;
pub use replay::undo_unfinished_writes;

/// How often a table is read again when another program, which takes no lock, has changed it before it could be written.
const ATTEMPTS: usize = 5;

/// DATA, with what is needed to read and write it.
pub struct Store {
    /// The space that its trials are in.
    pub space: Space,
    /// A table, or a folder of them.
    pub path: PathBuf,
    /// How to read it.
    pub hints: Hints,
}

/// The tables at a `path` where there is nothing yet. The name may be a slip, so a note names what is like it.
fn read_none(path: &Path, monitor: &dyn Monitor) -> Vec<Table> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let neighbours: Vec<String> = entries.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
    let hint = names::did_you_mean(&path.file_name().unwrap_or_default().to_string_lossy(), &neighbours);
    monitor.note(&format!("{} does not exist, so there are no trials yet{hint}", path.display()));
    Vec::new()
}

impl Store {
    /// Reads all its tables.
    pub fn read(&self) -> Result<Vec<Table>> {
        Table::open(&self.path, &self.hints)
    }

    /// Creates DATA if it does not exist, unless it has only been moved away from its results.
    pub fn create_if_missing(&self, monitor: &dyn Monitor) -> Result<()> {
        if self.is_yet_to_come()? {
            File::options().append(true).create(true).open(&self.path).map_err(Error::file(&self.path))?;
            monitor.note(&format!("created {}", self.path.display()));
        }
        Ok(())
    }

    /// [`Store::read`] for a campaign that may not have begun.
    pub fn read_if_there(&self, monitor: &dyn Monitor) -> Result<Vec<Table>> {
        if self.is_yet_to_come()? { Ok(read_none(&self.path, monitor)) } else { self.read() }
    }

    /// Whether DATA does not exist, in a folder that does. If results wait for it, that is an error.
    fn is_yet_to_come(&self) -> Result<bool> {
        let folder = self.path.parent().filter(|folder| !folder.as_os_str().is_empty());
        if self.path.exists() || folder.is_some_and(|folder| !folder.is_dir()) {
            return Ok(false);
        }
        let journal = Journal::of(&self.path);
        if let count @ 1.. = journal.waiting()?.len() {
            refuse!(
                "{} is missing, and {count} result(s) for it wait in {}; put it back, or make an empty file of that name",
                self.path.display(),
                journal.folder().display()
            );
        }
        Ok(true)
    }

    /// Reads a table of settings. If DATA is another workbook, `--sheet` is about that.
    pub fn read_other(&self, path: &Path) -> Result<Table> {
        let is_datas =
            || path != self.path && (self.path.is_dir() || read_bytes(&self.path).is_ok_and(|own| is_workbook(&own)));
        let sheet = self.hints.sheet.clone().filter(|_| !is_datas());
        Table::parse(path, &read_bytes(path)?, &Hints { sheet, ..self.hints.clone() })
    }

    /// The table that takes new rows of `task`. In a folder, that is the file named after it.
    pub fn destination<'a>(&self, tables: &'a [Table], task: &str) -> Result<std::borrow::Cow<'a, Table>> {
        let is_own = |table: &&Table| table.task.as_ref().is_none_or(|own| name_key(own) == name_key(task));
        let Some(table) = tables.iter().find(is_own).or(tables.first().filter(|_| !self.path.is_dir())) else {
            // A file of another kind would keep other programs from reading such a folder.
            if tables.iter().any(|table| table.is_partition)
                || tables.iter().all(|table| table.format == Format::Parquet)
            {
                tables.iter().try_for_each(Table::check_writable)?;
            }
            if task.starts_with(['.', '~']) || task.contains(['/', '\\', ':', '\0']) {
                refuse!("the task `{task}` cannot be the name of a file in {}", self.path.display());
            }
            return Ok(std::borrow::Cow::Owned(Table::to_create(&self.path.join(format!("{task}.csv")), task)));
        };
        table.check_writable()?;
        if !is_own(&table) && table.find(self.space.task_column())?.is_none() {
            refuse!("{}: each sheet is a task; add one named `{task}`, with the same header", self.path.display());
        }
        if self.space.spec().costs.len() > 1 && table.task.is_none() && !table.header.is_empty() {
            table.require(self.space.task_column())?;
        }
        Ok(std::borrow::Cow::Borrowed(table))
    }

    /// Sets cells of the row `changed` in `table`, and adds the `new` rows, unless its file has changed. Returns whether it did.
    fn write(&self, table: &Table, changed: Option<(usize, &Cells)>, new: &[Cells]) -> Result<bool> {
        let size = |[low, high]: [f64; 2]| Some(low.abs().max(high.abs())).filter(|size| size.is_finite());
        let numbers = self.space.parameters().iter().filter(|parameter| parameter.domain.choices().is_none());
        let mut numeric: Vec<_> =
            numbers.map(|parameter| (parameter.name.as_str(), size(parameter.domain.bounds()))).collect();
        for outcome in self.space.outcomes().iter().filter(|outcome| !outcome.is_formula()) {
            let columns = [&outcome.name].into_iter().chain(&outcome.replicate_columns).chain(&outcome.error_column);
            numeric.extend(columns.map(|column| (column.as_str(), size(outcome.range))));
        }
        let changed = changed.map(|(row, cells)| (row, self.placed(table, cells)));
        let new: Vec<Cells> = new.iter().map(|cells| self.placed(table, cells)).collect();
        let changed = changed.as_ref().map(|(row, cells)| (*row, cells));
        let (parameters, label) = (self.space.parameter_names(), self.space.spec().trial.as_deref());
        let needed: Vec<&str> = parameters.iter().copied().chain(label).collect();
        table.write(
            &Edit { changed, new: &new, numeric: &numeric, needed: &needed, parameters: &parameters, label },
            &self.hints,
        )
    }

    /// `cells` with each outcome under its first replicate's column, if the `table` has those and not its own.
    fn placed(&self, table: &Table, cells: &Cells) -> Cells {
        let mut placed = indexmap::IndexMap::new();
        for (name, value) in cells {
            let outcome = self.space.outcomes().iter().find(|own| name_key(&own.name) == name_key(name));
            let replicates = outcome.map_or(&[][..], |own| &own.replicate_columns);
            let Some((first, others)) = replicates.split_first().filter(|_| matches!(table.find(name), Ok(None)))
            else {
                placed.insert(name.clone(), value.clone());
                continue;
            };
            placed.entry(first.clone()).or_insert(value.clone());
            others.iter().for_each(|column| _ = placed.entry(column.clone()).or_default());
        }
        placed.into_iter().collect()
    }

    fn keeps_changing(&self) -> Error {
        Error::file(&self.path)(std::io::Error::other("another program keeps changing it, so it has not been written"))
    }

    /// A number above all those in the `trial` column of the `tables`.
    fn next_trial_number(&self, tables: &[Table]) -> Result<u64> {
        let mut highest = 0;
        for (table, name) in tables.iter().zip(self.space.spec().trial.iter().cycle()) {
            let Some(column) = table.find(name)? else { continue };
            // Rows that are numbered ahead, and hold no trial yet, keep their numbers for the trials to come.
            let parameters = self.space.parameter_names().into_iter().filter_map(|name| table.find(name).transpose());
            let parameters: Vec<usize> = parameters.collect::<Result<_>>()?;
            let is_used = |&row: &usize| {
                table.format != Format::Workbook || parameters.iter().any(|&own| !table.cell(row, own).is_empty())
            };
            let numbers = (0..table.len())
                .filter(is_used)
                .filter_map(|row| name_key(table.cell(row, column)).parse::<u64>().ok());
            highest = numbers.filter(|&number| number < u64::MAX / 2).fold(highest, u64::max);
        }
        Ok(highest + 1)
    }

    /// The pending row of a `suggestion` with that `number` and the given `context`, for that `table`.
    fn pending_row(
        &self,
        suggestion: &Suggestion,
        number: u64,
        context: &[(String, String)],
        table: &Table,
    ) -> Result<Cells> {
        let level = |column: &String| {
            context.iter().find(|(name, _)| name_key(name) == name_key(column)).map(|(_, level)| level.clone())
        };
        let mut trial = Trial::new(suggestion.point.clone(), Status::Pending);
        trial.name = Some(number.to_string());
        trial.context = self.space.spec().context.iter().map(|column| level(column).unwrap_or_default()).collect();
        let mut cells = row_of(&self.space, &suggestion.task, &trial);
        cells.extend(self.space.spec().status.iter().map(|column| (column.clone(), Value::Null)));
        if !table.header.is_empty() && table.find(self.space.task_column())?.is_none() {
            cells.remove(0);
        }
        Ok(cells)
    }

    /// Adds `suggestions` as pending rows with the given `context`. The `tables` were read under the lock.
    pub fn append(
        &self,
        _: &Lock,
        mut tables: Vec<Table>,
        suggestions: &[Suggestion],
        context: &[(String, String)],
    ) -> Result<()> {
        let mut left: Vec<&Suggestion> = suggestions.iter().collect();
        for _ in 0..ATTEMPTS {
            let mut by_file = indexmap::IndexMap::new();
            for suggestion in left.drain(..) {
                let table = self.destination(&tables, &suggestion.task)?;
                by_file.entry(table.path.clone()).or_insert((table, Vec::new())).1.push(suggestion);
            }
            for (table, suggestions) in by_file.into_values() {
                let numbered = suggestions.iter().zip(self.next_trial_number(&tables)?..);
                let rows = numbered.map(|(suggestion, number)| self.pending_row(suggestion, number, context, &table));
                if !self.write(&table, None, &rows.collect::<Result<Vec<_>>>()?)? {
                    left.extend(suggestions);
                }
            }
            let Some(Suggestion { task, .. }) = left.first() else { return Ok(()) };

            // Rows go only into a table that still makes sense.
            tables = self.read()?;
            let space = with_retired_choices(self.space.clone(), &tables, &Silent)?;
            Dataset::new(&tables, &space, task, &Silent)?.history(task, true)?;
        }
        Err(self.keeps_changing())
    }
}
