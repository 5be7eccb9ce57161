//! From the cells of tables to the trials of tasks.

mod curves;
mod endings;
mod omissions;
mod outcomes;
mod points;
mod reader;
mod replicates;
mod reports;
mod retired;

use std::collections::HashMap;

use bo::{History, Monitor, Result, Space, Status, Trial, refuse};
use headstart_support::names;
use indexmap::IndexMap;

use crate::table::{Hints, Line, Table, number};
pub use endings::{Ending, EndingReader, is_status};
pub use omissions::Omissions;
use points::Unusable;
pub use points::is_empty;
use reader::Reader;
pub use reader::read_points;
pub use replicates::error_column;
pub use reports::{REPORTS_COLUMN, reports_cell};
pub use retired::{Strangers, with_retired_choices};

/// The name of the one task of a table that has no task column.
pub const ONLY_TASK: &str = "target";

/// The columns that hold the outcomes' values.
pub fn outcome_columns(space: &Space) -> impl Iterator<Item = &str> {
    space.outcomes().iter().filter(|outcome| !outcome.is_formula()).flat_map(|outcome| {
        let own = outcome.replicate_columns.is_empty().then_some(&outcome.name);
        own.into_iter().chain(&outcome.replicate_columns).map(String::as_str)
    })
}

/// The columns that may hold numbers: of parameters, outcomes and standard errors.
pub fn numeric_columns(space: &Space) -> Vec<String> {
    let parameters = space.parameters().iter().filter(|parameter| parameter.domain.choices().is_none());
    let mut columns: Vec<String> = parameters.map(|parameter| parameter.name.clone()).collect();
    for outcome in space.outcomes().iter().filter(|outcome| !outcome.is_formula()) {
        columns.push(outcome.name.clone());
        columns.extend(outcome.replicate_columns.iter().cloned().chain(error_column(outcome)));
    }
    columns
}

impl Hints {
    /// What a table for `space` should hold.
    pub fn for_space(space: &Space) -> Self {
        let columns: Vec<&str> = space.parameter_names().into_iter().chain(outcome_columns(space)).collect();
        let choices = space.parameters().iter().filter_map(|parameter| parameter.domain.choices()).flatten().cloned();
        let words = [space.task_column().into()].into_iter().chain(choices);
        let results = outcome_columns(space).map(str::to_owned).collect();
        Self {
            columns: columns.into_iter().map(str::to_owned).collect(),
            results,
            words: words.collect(),
            aliases: space.spec().aliases.clone(),
            ..Self::default()
        }
    }
}

/// Equal for two spellings of one name, such as `Case 1` and `case  1`, or `7` and `7.0`.
pub fn name_key(name: &str) -> String {
    let folded = names::fold(name);
    let is_decimal = folded.contains(['.', ','])
        && folded.trim_end_matches('0').ends_with(['.', ','])
        && number::read(&folded).is_some();
    if is_decimal && !folded.ends_with("000") {
        folded.trim_end_matches('0').trim_end_matches(['.', ',']).into()
    } else {
        folded
    }
}

/// A table, and a row of it.
pub type Place = (usize, usize);

/// The rows of one task.
struct TaskRows {
    name: String,
    rows: Vec<Place>,
}

/// A slip in one cell makes a task of its own, and takes that row from the task it belongs to.
fn note_slips<'a>(tasks: impl Iterator<Item = &'a TaskRows>, monitor: &dyn Monitor) {
    let mut by_letters = HashMap::<String, &TaskRows>::new();
    for task in tasks {
        let letters: String = task.name.to_lowercase().chars().filter(char::is_ascii_alphanumeric).collect();
        let twin = by_letters.insert(letters.clone(), task).filter(|twin| twin.rows.len().min(task.rows.len()) <= 2);
        if let Some(twin) = twin.filter(|_| letters.contains(char::is_alphabetic)) {
            monitor.note(&format!("`{}` and `{}` are read as two tasks; is one a slip?", twin.name, task.name));
        }
    }
}

/// Tables, with their rows sorted into tasks.
pub struct Dataset<'a> {
    tables: &'a [Table],
    /// By [`name_key`].
    tasks: IndexMap<String, TaskRows>,
    space: &'a Space,
    readers: Vec<Option<Reader<'a>>>,
    /// One spelling for each context level, by column and [`name_key`].
    pub(crate) levels: HashMap<(usize, String), String>,
    pub(crate) omissions: Omissions,
}

/// Points out a `table` whose rows become the target's for want of a task column.
fn note_no_tasks(table: &Table, space: &Space, monitor: &dyn Monitor) {
    let (path, column) = (table.path.display(), space.task_column());
    let hint = names::did_you_mean(column, &table.header);
    monitor.note(&format!("{path} has no column `{column}`, so all its rows are the target's{hint}"));
}

impl<'a> Dataset<'a> {
    /// Rows without a task column belong to the task that their file or sheet is named after, and else to `unnamed`.
    pub fn new(tables: &'a [Table], space: &'a Space, unnamed: &str, monitor: &dyn Monitor) -> Result<Self> {
        let (tasks, readers, levels, omissions) = Default::default();
        let mut data = Self { tables, tasks, space, readers, levels, omissions };
        for table in tables {
            table.notes.iter().for_each(|note| monitor.note(note));
            let reader = (!table.header.is_empty()).then(|| Reader::new(table, space, monitor)).transpose()?;
            let column = table.find(space.task_column())?;
            let expects_tasks = space.spec().task.is_some() || unnamed != ONLY_TASK;
            if column.is_none() && table.task.is_none() && !table.is_empty() && expects_tasks {
                note_no_tasks(table, space, monitor);
            }
            if let Some(reader) = &reader {
                data.sort_rows(reader, column, unnamed)?;
            }
            data.readers.push(reader);
        }
        note_slips(data.tasks.values(), monitor);
        Ok(data)
    }

    /// Gives each row of the next table to the task that its `column` names.
    fn sort_rows(&mut self, reader: &Reader, column: Option<usize>, unnamed: &str) -> Result<()> {
        let (table, index) = (reader.points.table, self.readers.len());
        let mut last: Option<(&str, usize)> = None;
        for row in (0..table.len()).filter(|&row| !reader.is_blank(row)) {
            if let Some(fault) = reader.points.without_setting(row) {
                self.omissions.unset.add(|| fault);
                continue;
            }
            let name = match (column.map(|column| (column, table.cell(row, column))), &table.task) {
                (Some((_, name)), _) if !name.is_empty() => name,
                (_, Some(name)) => name,
                (Some((column, _)), None) => return Err(table.fault(row, column, "every row needs its task's name")),
                (None, None) => unnamed,
            };
            // Rows of one task mostly stand together, which spares looking each name up.
            let position =
                last.filter(|(known, _)| *known == name).map(|(_, position)| position).unwrap_or_else(|| {
                    let entry = self.tasks.entry(name_key(name));
                    let position = entry.index();
                    entry.or_insert_with(|| TaskRows { name: name.into(), rows: Vec::new() });
                    position
                });
            self.tasks[position].rows.push((index, row));
            last = Some((name, position));
        }
        Ok(())
    }

    /// Whether a row is of the task `name`, however that is spelled.
    pub fn has_task(&self, name: &str) -> bool {
        self.tasks.contains_key(&name_key(name))
    }

    /// The tasks, as the tables first spell them.
    pub fn task_names(&self) -> impl ExactSizeIterator<Item = &str> + Clone {
        self.tasks.values().map(|task| task.name.as_str())
    }

    /// The target: the task `asked` for as the table spells it, or the only one.
    pub fn target(&self, asked: Option<&str>) -> Result<String> {
        match asked {
            Some(name) if name.trim().is_empty() => refuse!("the target's name is empty"),
            Some(name) => Ok(self.tasks.get(&name_key(name)).map_or(name.trim(), |task| &task.name).into()),
            None if self.tasks.len() > 1 => {
                refuse!(
                    "the data hold {} tasks; name the target with --task, which may be a new one: {}",
                    self.tasks.len(),
                    names::list(self.task_names())
                )
            }
            None => Ok(self.task_names().next().unwrap_or(ONLY_TASK).into()),
        }
    }

    /// One spelling for a `level` of a context column.
    pub fn level(&mut self, column: usize, level: &str) -> String {
        self.levels.entry((column, name_key(level))).or_insert_with(|| level.trim().into()).clone()
    }

    /// The trials of the task `name`. Unless it is `live`, rows that teach nothing are skipped and counted.
    pub fn history(&mut self, name: &str, live: bool) -> Result<History> {
        Ok(History { task: name.into(), trials: self.trials(name, live)?.0 })
    }

    /// [`Dataset::history`] of a live task, and where each of its trials stands.
    pub fn history_with_lines(&mut self, name: &str) -> Result<(History, Vec<Line>)> {
        let (trials, places) = self.trials(name, true)?;
        let lines = places.into_iter().map(|(table, row)| self.tables[table].line(row));
        Ok((History { task: name.into(), trials }, lines.collect()))
    }

    /// The positions of the objectives to maximise or minimise that say `pass` in some row of the task `name`.
    pub fn labelled(&self, name: &str) -> Vec<usize> {
        let rows = self.tasks.get(&name_key(name)).map_or(&[][..], |task| &task.rows);
        let passes = |outcome: usize| {
            rows.iter().any(|&(table, row)| {
                self.readers[table].as_ref().is_some_and(|reader| reader.outcomes.passes(row, outcome))
            })
        };
        let plain =
            self.space.objectives().iter().enumerate().filter(|(_, own)| own.target.is_none() && !own.is_pass_fail);
        plain.map(|(position, _)| position).filter(|&position| passes(position)).collect()
    }

    /// The trials of [`Dataset::history`], and the table and row of each.
    pub(crate) fn trials(&mut self, name: &str, live: bool) -> Result<(Vec<Trial>, Vec<Place>)> {
        let rows = self.tasks.get(&name_key(name)).map_or(Vec::new(), |task| task.rows.clone());
        let readers = || rows.iter().filter_map(|&(table, row)| Some((self.readers[table].as_ref()?, row)));
        let labelled = self.labelled(name);
        // A past task may lack a parameter. A stray empty cell among a number's values is more likely a slip.
        let parameters = self.space.parameters();
        let may_lack = |&k: &usize| {
            parameters[k].domain.choices().is_some() || readers().all(|(reader, row)| reader.points.is_empty(row, k))
        };
        let optional: Vec<usize> = (0..parameters.len()).filter(|_| !live).filter(may_lack).collect();

        let (mut trials, mut places) = (Vec::with_capacity(rows.len()), Vec::with_capacity(rows.len()));
        let mut spreads = Vec::new();
        for (table, row) in rows {
            let Some((trial, own_spreads)) = self.trial(table, row, live, &labelled, &optional)? else { continue };
            spreads.extend(own_spreads.into_iter().map(|spread| (trials.len(), spread)));
            trials.push(trial);
            places.push((table, row));
        }
        replicates::set_errors(&mut trials, &spreads);
        let mut tied =
            curves::tie(trials.into_iter().zip(places).collect(), self.space, self.tables, &mut self.omissions)?;
        let count = tied.len();
        tied.retain(|(trial, _)| live || trial.is_informative());
        self.omissions.unfinished += count - tied.len();
        let (trials, places): (Vec<Trial>, Vec<Place>) = tied.into_iter().unzip();
        self.record_unknowns(name, &trials);
        Ok((trials, places))
    }

    /// One row's trial and the spreads of its replicates, unless it is skipped.
    fn trial(
        &mut self,
        table: usize,
        row: usize,
        live: bool,
        labelled: &[usize],
        optional: &[usize],
    ) -> Result<Option<(Trial, Vec<replicates::Spread>)>> {
        let Some(reader) = &mut self.readers[table] else { return Ok(None) };
        let (results, ending) = (reader.results(row, labelled)?, reader.endings.ending(row)?);
        let name = reader.name(row);
        let is_under_way = name.is_some() && reader.value(row).is_some();
        if !(live || matches!(results.status, Status::Measured(_) | Status::Pruned) || is_under_way) {
            self.omissions.unfinished += 1;
            return Ok(None);
        }
        let mut trial = match reader.points.point(row, optional) {
            Err(Unusable::UnknownChoice(fault)) if !live => {
                self.omissions.misspelt.add(|| fault);
                return Ok(None);
            }
            Err(Unusable::Lacking(fault)) if reader.is_unfinished(row)? => {
                self.omissions.unset.add(|| fault);
                return Ok(None);
            }
            point => Trial::new(point?, results.status),
        };
        trial.failed_in_part = results.failed_in_part;
        trial.name = name.map(str::to_owned);
        trial.reports = reader.reports(row, &trial)?;

        let table = &self.tables[table];
        let has_number = |&column: &usize| number::read(table.cell(row, column)).is_some();
        let is_unused = ending == Some(Ending::Pending) && !is_under_way;
        if let Some(column) = reader.outcomes.columns().find(|column| is_unused && has_number(column)) {
            self.omissions.intermediate.add(|| table.fault(row, column, "the trial has not ended"));
        }
        for (position, column) in self.space.spec().context.iter().enumerate() {
            trial.context.push(self.level(position, table.cell(row, table.require(column)?)));
        }
        Ok(Some((trial, results.spreads)))
    }

    fn record_unknowns(&mut self, task: &str, trials: &[Trial]) {
        let mut unknown = std::collections::BTreeSet::new();
        for point in trials.iter().map(|trial| &trial.point).filter(|point| point.0.iter().any(|own| own.is_nan())) {
            let activity = self.space.activity(point);
            unknown.extend((0..activity.len()).filter(|&k| activity[k] && point.get(k).is_none()));
        }
        unknown.into_iter().for_each(|k| self.omissions.lacking.entry(k).or_default().push(task.into()));
    }

    /// Every task but the `excluded` ones, with a note on the rows that were skipped. Tasks that can be run are live.
    pub fn past(&mut self, excluded: &[&str], monitor: &dyn Monitor) -> Result<Vec<History>> {
        let excluded: Vec<String> = excluded.iter().map(|name| name_key(name)).collect();
        let costs: HashMap<String, &String> =
            self.space.spec().costs.keys().map(|name| (name_key(name), name)).collect();
        let tasks = self.tasks.iter().filter(|(key, _)| !excluded.contains(key));
        let tasks: Vec<(String, bool)> = tasks
            .map(|(key, task)| (costs.get(key).map_or(&task.name, |name| name).clone(), costs.contains_key(key)))
            .collect();
        let past = tasks.iter().map(|(name, live)| self.history(name, *live)).collect::<Result<Vec<_>>>()?;
        self.note_omissions(monitor);
        Ok(past)
    }

    /// Says which rows of the tasks read so far were skipped, or read in part.
    pub fn note_omissions(&self, monitor: &dyn Monitor) {
        self.omissions.note(self.space, monitor);
    }
}
