//! Bringing a table up to date after any interruption: undoing a half-done write, and recording the journal's results.

use std::borrow::Cow;
use std::path::Path;

use bo::{Error, Monitor, Point, Result, Silent, Space, Status, Trial, refuse};
use headstart_support::files::{has_unfinished_write, undo_unfinished_write};
use headstart_support::names;
use indexmap::IndexMap;
use serde_json::Value;

use super::journal::{Entry, Journal, Waiting};
use super::{ATTEMPTS, Lock, Store};
use crate::rows::{REPORTS_COLUMN, exact_text, row_of};
use crate::table::Edit;
use crate::trials::Place;
use crate::{Cells, Dataset, Hints, Table, TableFiles, read_points, with_retired_choices};

/// Restores the tables of `data` that a write left half changed.
fn undo_under(_: &Lock, data: &Path, monitor: &dyn Monitor) -> Result<()> {
    for path in TableFiles::at(data)?.paths.iter().filter(|path| has_unfinished_write(path)) {
        if undo_unfinished_write(path).map_err(Error::file(path))? {
            monitor.note(&format!("{}: a write that was cut short has been undone", path.display()));
        }
    }
    Ok(())
}

/// Makes `data` safe to read after an interrupted write. Whoever has a space calls [`Store::recover`] instead.
pub fn undo_unfinished_writes(data: &Path, monitor: &dyn Monitor) -> Result<()> {
    // Without the right to write, reading then refuses a table that is half changed.
    if TableFiles::at(data)?.paths.iter().any(|path| has_unfinished_write(path))
        && let Ok(lock) = Lock::acquire(data)
    {
        undo_under(&lock, data, monitor)?;
    }
    Ok(())
}

impl Entry {
    /// Its point in `space`, which may have changed since its trial ran.
    fn point(&self, space: &Space) -> Result<Point> {
        let known = space.parameter_names();
        if let Some((name, _)) = self.setting.iter().find(|(name, _)| names::position(name, &known).is_none()) {
            refuse!("this space has no parameter `{name}`");
        }
        let row = Value::Array(vec![Value::Object(self.setting.iter().cloned().collect())]).to_string();
        let table = Table::parse("its setting".as_ref(), row.as_bytes(), &Hints::default())?;
        read_points(&table, space, &Silent)?.pop().ok_or_else(|| Error::Input("it has no setting".into()))
    }

    /// Whether `trial` has its result, as when someone has typed that in.
    fn is_result_of(&self, trial: &Trial, space: &Space) -> bool {
        let Ok(cells) = &self.result else { return trial.status == Status::Failed };
        let outcome = space.first_measured();
        let given = cells.iter().find(|(name, _)| names::fold(name) == names::fold(&space.outcomes()[outcome].name));
        let number = |value: &Value| value.as_f64().or(bo::Outcome::passes(&exact_text(value)).map(f64::from));
        trial
            .measurement(outcome)
            .is_some_and(|measured| given.is_some_and(|(_, value)| number(value) == Some(measured.value)))
    }
}

impl Store {
    /// Waits for the lock, and brings the table up to date under it. Returns the results that it recorded too.
    pub fn lock(&self, monitor: &dyn Monitor) -> Result<(Lock, Vec<Entry>)> {
        let lock = Lock::acquire(&self.path)?;
        undo_under(&lock, &self.path, monitor)?;
        let journal = Journal::of(&self.path);
        let mut recorded = Vec::new();
        for mut waiting in journal.waiting()? {
            if self.record(&mut waiting, monitor)? {
                recorded.push(waiting.entry.clone());
                waiting.remove()?;
            }
        }
        journal.tidy();
        Ok((lock, recorded))
    }

    /// Brings the table up to date if an earlier command left that undone. If it cannot be written, a note gives what it lacks.
    pub fn recover(&self, monitor: &dyn Monitor) -> Result<()> {
        undo_unfinished_writes(&self.path, monitor)?;
        let journal = Journal::of(&self.path);
        if journal.waiting()?.is_empty() {
            return Ok(());
        }
        match self.lock(monitor) {
            Ok((_, recorded)) => {
                recorded.iter().for_each(|entry| monitor.note(&format!("recorded a result that was waiting: {entry}")))
            }
            Err(error) => {
                for Waiting { entry, path, .. } in journal.waiting()? {
                    monitor.note(&format!(
                        "a result is not in the table yet, and waits in {}: {entry} ({error})",
                        path.display()
                    ));
                }
            }
        }
        Ok(())
    }

    /// Writes a result into the table unless it is there, and returns whether it then is. One of another space is left.
    fn record(&self, waiting: &mut Waiting, monitor: &dyn Monitor) -> Result<bool> {
        for _ in 0..ATTEMPTS {
            let tables = self.read()?;
            let space = with_retired_choices(self.space.clone(), &tables, &Silent)?;
            let Waiting { entry, path, finished_before } = &*waiting;
            let point = match entry.point(&space) {
                Ok(point) => point,
                Err(cause) => {
                    monitor.note(&format!(
                        "a result is not in the table, since {cause}: {entry}. Use the space that it ran with, or enter it and remove {}",
                        path.display()
                    ));
                    return Ok(false);
                }
            };

            let (trials, places) = Dataset::new(&tables, &space, &entry.task, &Silent)?.trials(&entry.task, true)?;
            let at_setting =
                trials.iter().zip(places).filter(|(trial, _)| space.trial_key(&trial.point) == space.trial_key(&point));
            let (mut pending, finished): (Vec<_>, Vec<_>) =
                at_setting.partition(|(trial, _)| trial.status == Status::Pending);
            pending.sort_by_key(|(trial, _)| trial.point.key() != point.key());
            let was_written = finished_before.is_some_and(|before| finished.len() > before);
            let was_typed = pending.is_empty() && finished.iter().any(|(trial, _)| entry.is_result_of(trial, &space));
            if was_written || was_typed {
                return Ok(true);
            }
            waiting.begin(finished.len())?;
            if self.write_result(&tables, &space, &waiting.entry, point, pending.first().copied())? {
                return Ok(true);
            }
            // The rows that were counted are not those of the table as it is now.
            waiting.finished_before = None;
        }
        Err(self.keeps_changing())
    }

    /// Completes the `pending` trial's row, or adds a row if someone has removed it. Returns false if the table has changed.
    fn write_result(
        &self,
        tables: &[Table],
        space: &Space,
        entry: &Entry,
        point: Point,
        pending: Option<(&Trial, Place)>,
    ) -> Result<bool> {
        let mut trial = Trial::new(point, Status::Pending);
        trial.name = pending.and_then(|(pending, _)| pending.name.clone());
        let table: Cow<Table> = match pending {
            Some((_, (table, _))) => Cow::Borrowed(&tables[table]),
            None => self.destination(tables, &entry.task)?,
        };
        let needs_column = !entry.reports.is_empty() && !entry.takes_rows(&trial) && !table.header.is_empty();
        if needs_column && !table.format.has_keys() && table.find(REPORTS_COLUMN)?.is_none() {
            table.write(&Edit { needed: &[REPORTS_COLUMN], ..Edit::default() }, &self.hints)?;
            return Ok(false);
        }

        let whole_row = |cells: Cells| -> Cells {
            let mut row: IndexMap<_, _> = row_of(space, &entry.task, &trial).into_iter().collect();
            row.extend(entry.context.iter().cloned().chain(cells));
            row.into_iter().collect()
        };
        let mut rows = entry.rows(&trial, space, &table)?.into_iter();
        let changed = pending.and_then(|(_, (_, row))| Some((row, rows.next()?)));
        let new: Vec<Cells> = rows.map(whole_row).collect();
        self.write(&table, changed.as_ref().map(|(row, cells)| (*row, cells)), &new)
    }
}
