//! From the cells of tables to the trials of tasks.

mod outcomes;
mod points;
mod replicates;
mod retired;

use std::collections::{BTreeMap, HashMap};

use bo::{History, Monitor, Point, Result, Space, Status, Trial, refuse};
use headstart_support::names;
use indexmap::IndexMap;

use crate::table::{Hints, Table, number};
use outcomes::OutcomeReader;
pub use points::is_empty;
use points::{PointReader, Unusable};
pub use replicates::error_column;
pub use retired::with_retired_choices;

/// The name of the one task of a table that has no task column.
pub const ONLY_TASK: &str = "target";

/// The columns that hold the outcomes' values.
pub fn outcome_columns(space: &Space) -> impl Iterator<Item = &str> {
    space.outcomes().iter().flat_map(|outcome| {
        let own = outcome.replicate_columns.is_empty().then_some(&outcome.name);
        own.into_iter().chain(&outcome.replicate_columns).map(String::as_str)
    })
}

impl Hints {
    /// What a table for `space` should hold.
    pub fn for_space(space: &Space) -> Self {
        let columns: Vec<&str> = space.parameter_names().into_iter().chain(outcome_columns(space)).collect();
        let choices = space.parameters().iter().filter_map(|parameter| parameter.domain.choices()).flatten().cloned();
        let words = [space.task_column().into()].into_iter().chain(choices);
        Self { columns: columns.into_iter().map(str::to_owned).collect(), words: words.collect(), ..Self::default() }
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

/// Reads the rows of one table.
struct Reader<'a> {
    points: PointReader<'a>,
    outcomes: OutcomeReader<'a>,
}

impl<'a> Reader<'a> {
    fn new(table: &'a Table, space: &'a Space, monitor: &dyn Monitor) -> Result<Self> {
        table.notes.iter().for_each(|note| monitor.note(note));
        let mut points = PointReader::new(table, space, monitor)?;
        let mut outcomes = OutcomeReader::new(table, space)?;
        // The columns are surveyed together, since one may show the decimal mark of another.
        let of_parameters = points.numeric_columns();
        let all = [of_parameters.clone(), outcomes.columns().map(|column| (column, None)).collect()].concat();
        let mut numbers = table.numbers(&all, monitor).into_iter().map(|own| (own.column, own));
        points.numbers.extend(numbers.by_ref().take(of_parameters.len()));
        outcomes.numbers.extend(numbers);
        Ok(Self { points, outcomes })
    }

    /// Whether the row says nothing in any column that the space names, as a remark beside the table does.
    fn is_blank(&self, row: usize) -> bool {
        self.points
            .columns()
            .chain(self.outcomes.columns())
            .all(|column| self.points.table.cell(row, column).is_empty())
    }
}

/// The points of a table of settings.
pub fn read_points(table: &Table, space: &Space, monitor: &dyn Monitor) -> Result<Vec<Point>> {
    if table.header.is_empty() {
        return Ok(Vec::new());
    }
    table.notes.iter().for_each(|note| monitor.note(note));
    let mut reader = PointReader::new(table, space, monitor)?;
    let numbers = table.numbers(&reader.numeric_columns(), monitor);
    reader.numbers.extend(numbers.into_iter().map(|own| (own.column, own)));
    (0..table.len()).map(|row| Ok(reader.point(row, &[])?)).collect()
}

/// The rows of one task: pairs of table and row.
pub struct TaskRows {
    pub name: String,
    pub rows: Vec<(usize, usize)>,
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
    pub tables: &'a [Table],
    /// By [`name_key`].
    pub tasks: IndexMap<String, TaskRows>,
    space: &'a Space,
    readers: Vec<Option<Reader<'a>>>,
    /// One spelling for each context level, by column and [`name_key`].
    levels: HashMap<(usize, String), String>,
    /// Past rows that were left out: without a result, and with a misspelt choice, the first of which is kept.
    unfinished: usize,
    misspelt: (usize, Option<bo::Error>),
    /// Per parameter, the past tasks with a row in which it is unknown.
    lacking: BTreeMap<usize, Vec<String>>,
}

impl<'a> Dataset<'a> {
    /// Rows without a task column belong to the task named after their file in a folder, and else to `unnamed`.
    pub fn new(tables: &'a [Table], space: &'a Space, unnamed: &str, monitor: &dyn Monitor) -> Result<Self> {
        let (mut tasks, mut readers) = (IndexMap::<String, TaskRows>::new(), Vec::new());
        for (index, table) in tables.iter().enumerate() {
            readers.push((!table.header.is_empty()).then(|| Reader::new(table, space, monitor)).transpose()?);
            let (column, stem) =
                (table.find(space.task_column())?, table.path.file_stem().unwrap_or_default().to_string_lossy());
            if column.is_none()
                && !table.in_folder
                && !table.is_empty()
                && (space.spec().task.is_some() || unnamed != ONLY_TASK)
            {
                let hint = names::did_you_mean(space.task_column(), &table.header);
                monitor.note(&format!(
                    "{} has no column `{}`, so all its rows are the target's{hint}",
                    table.path.display(),
                    space.task_column()
                ));
            }
            let (fallback, mut last) = (if table.in_folder { stem.trim() } else { unnamed }, None);
            for row in
                (0..table.len()).filter(|&row| readers[index].as_ref().is_some_and(|reader| !reader.is_blank(row)))
            {
                let name = match column.map(|column| (column, table.cell(row, column))) {
                    Some((column, "")) if !table.in_folder => {
                        return Err(table.fault(row, column, "every row needs its task's name"));
                    }
                    Some((_, name)) if !name.is_empty() => name,
                    _ => fallback,
                };
                let position =
                    last.filter(|(known, _)| *known == name).map(|(_, position)| position).unwrap_or_else(|| {
                        let entry = tasks.entry(name_key(name));
                        let position = entry.index();
                        entry.or_insert_with(|| TaskRows { name: name.into(), rows: Vec::new() });
                        position
                    });
                tasks[position].rows.push((index, row));
                last = Some((name, position));
            }
        }
        note_slips(tasks.values(), monitor);
        Ok(Self {
            tables,
            tasks,
            space,
            readers,
            levels: HashMap::new(),
            unfinished: 0,
            misspelt: (0, None),
            lacking: BTreeMap::new(),
        })
    }

    pub fn task_names(&self) -> impl Iterator<Item = &str> + Clone {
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

    /// The trials of the task `name`. If it is `live` there is one per row, in order; otherwise rows that teach
    /// nothing are skipped and counted.
    pub fn history(&mut self, name: &str, live: bool) -> Result<History> {
        let rows = self.tasks.get(&name_key(name)).map_or(Vec::new(), |task| task.rows.clone());
        let readers = || rows.iter().filter_map(|&(table, row)| Some((self.readers[table].as_ref()?, row)));
        let labelled = !live && readers().any(|(reader, row)| reader.outcomes.passes(row));
        // A past task may lack a parameter. A stray empty cell among a number's values is more likely a slip.
        let parameters = self.space.parameters();
        let may_lack = |&k: &usize| {
            parameters[k].domain.choices().is_some() || readers().all(|(reader, row)| reader.points.is_empty(row, k))
        };
        let optional: Vec<usize> = (0..parameters.len()).filter(|_| !live).filter(may_lack).collect();

        let mut trials = Vec::with_capacity(rows.len());
        let mut spreads = Vec::new();
        for (table, row) in rows {
            let Some(reader) = &mut self.readers[table] else { continue };
            let (status, own_spreads) = reader.outcomes.status(row, labelled)?;
            if !live && !matches!(status, Status::Measured(_)) {
                self.unfinished += 1;
                continue;
            }
            let mut trial = match reader.points.point(row, &optional) {
                Err(Unusable::UnknownChoice(error)) if !live => {
                    self.misspelt = (self.misspelt.0 + 1, self.misspelt.1.take().or(Some(error)));
                    continue;
                }
                point => Trial::new(point?, status),
            };
            spreads.extend(own_spreads.into_iter().map(|spread| (trials.len(), spread)));
            let table = &self.tables[table];
            for (position, column) in self.space.spec().context.iter().enumerate() {
                trial.context.push(self.level(position, table.cell(row, table.require(column)?)));
            }
            trials.push(trial);
        }
        replicates::set_errors(&mut trials, &spreads);
        self.record_unknowns(name, &trials);
        Ok(History { task: name.into(), trials })
    }

    fn record_unknowns(&mut self, task: &str, trials: &[Trial]) {
        let mut unknown = std::collections::BTreeSet::new();
        for point in trials.iter().map(|trial| &trial.point).filter(|point| point.0.iter().any(|own| own.is_nan())) {
            let activity = self.space.activity(point);
            unknown.extend((0..activity.len()).filter(|&k| activity[k] && point.get(k).is_none()));
        }
        unknown.into_iter().for_each(|k| self.lacking.entry(k).or_default().push(task.into()));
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
        if self.unfinished > 0 {
            monitor.note(&format!("skipped {} pending or failed row(s) of past tasks", self.unfinished));
        }
        if let (count, Some(first)) = &self.misspelt {
            monitor.note(&format!(
                "skipped {count} row(s) of past tasks with a choice that the space lacks. The first is {first}"
            ));
        }
        for (&k, tasks) in &self.lacking {
            monitor.note(&format!(
                "`{}` has no column or no value in {} past task(s), where it counts as unknown; a `default` would say what it was: {}",
                self.space.parameters()[k].name,
                tasks.len(),
                names::list(tasks)
            ));
        }
        Ok(past)
    }
}
