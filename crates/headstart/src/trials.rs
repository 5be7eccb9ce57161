//! From the cells of tables to the trials of tasks.

use std::collections::HashMap;

use bo::{History, Measurement, Monitor, Point, Result, Space, Status, Trial, refuse};
use headstart_support::names;
use indexmap::IndexMap;

use crate::table::number::{self, Numbers};
use crate::table::{Format, Hints, Table};

/// The name of the one task of a table that has no task column.
pub const ONLY_TASK: &str = "target";

impl Hints {
    /// What a table for `space` should hold.
    pub fn for_space(space: &Space) -> Self {
        let columns = [space.parameter_names(), space.outcome_names()].concat();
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

/// Why a row has no point.
enum Unusable {
    UnknownChoice(bo::Error),
    Other(bo::Error),
}

impl From<Unusable> for bo::Error {
    fn from(unusable: Unusable) -> Self {
        let (Unusable::UnknownChoice(error) | Unusable::Other(error)) = unusable;
        error
    }
}

/// Reads the rows of one table as points and outcomes.
struct Reader<'a> {
    table: &'a Table,
    space: &'a Space,
    /// Per parameter.
    columns: Vec<usize>,
    /// Per outcome: its column and that of its standard errors.
    outcomes: Vec<(usize, Option<usize>)>,
    numbers: HashMap<usize, Numbers<'a>>,
    /// Per categorical column, the cells matched so far.
    choices: HashMap<(usize, &'a str), Option<usize>>,
}

impl<'a> Reader<'a> {
    fn new(table: &'a Table, space: &'a Space, with_outcomes: bool, monitor: &dyn Monitor) -> Result<Self> {
        table.notes.iter().for_each(|note| monitor.note(note));
        let columns: Vec<usize> =
            space.parameters().iter().map(|parameter| table.require(&parameter.name)).collect::<Result<_>>()?;
        // JSON has no header: a key that no row has yet is an empty column.
        let is_json = matches!(table.format, Format::JsonLines | Format::Closed("a JSON array"));
        let lacks_results = is_json && table.header.len() <= columns.len() + space.spec().context.len() + 1;
        let mut outcomes = Vec::new();
        for outcome in space.outcomes().iter().filter(|_| with_outcomes) {
            let column = match table.find(&outcome.name)? {
                None if lacks_results
                    && table.header.iter().all(|own| names::did_you_mean(own, [&outcome.name]).is_empty()) =>
                {
                    usize::MAX
                }
                _ => table.require(&outcome.name)?,
            };
            let errors = outcome
                .error_column
                .as_ref()
                .map(|name| if is_json { table.find(name) } else { table.require(name).map(Some) });
            outcomes.push((column, errors.transpose()?.flatten()));
        }
        let of_parameters =
            space.parameters().iter().zip(&columns).filter(|(parameter, _)| parameter.domain.choices().is_none());
        let bounded = of_parameters
            .map(|(parameter, &column)| (column, parameter.domain.bounds().map(f64::abs).into_iter().reduce(f64::max)));
        let free =
            outcomes.iter().flat_map(|&(values, errors)| [Some(values), errors]).flatten().map(|column| (column, None));
        let numbers =
            table.numbers(&bounded.chain(free).collect::<Vec<_>>(), monitor).into_iter().map(|own| (own.column, own));
        Ok(Self { table, space, columns, outcomes, numbers: numbers.collect(), choices: HashMap::new() })
    }

    fn point(&mut self, row: usize) -> std::result::Result<Point, Unusable> {
        let (table, mut values) = (self.table, Vec::with_capacity(self.columns.len()));
        for (parameter, &column) in self.space.parameters().iter().zip(&self.columns) {
            let Some(choices) = parameter.domain.choices() else {
                let value = self.numbers[&column].get(row).map_err(Unusable::Other)?;
                parameter.domain.check(value).map_err(|cause| Unusable::Other(table.fault(row, column, cause)))?;
                values.push(value);
                continue;
            };
            let cell = table.cell(row, column);
            let by_value = || {
                let value = number::read(cell)?.value();
                choices.iter().position(|choice| number::read(choice).is_some_and(|own| own.value() == value))
            };
            let find = || {
                names::position(cell, choices)
                    .or_else(|| names::position(table.raw(row, column), choices))
                    .or_else(by_value)
            };
            let Some(position) = *self.choices.entry((column, cell)).or_insert_with(find) else {
                let cause = format!(
                    "this is not one of the choices{} ({})",
                    names::did_you_mean(cell, choices),
                    names::list(choices)
                );
                return Err(Unusable::UnknownChoice(table.fault(row, column, cause)));
            };
            values.push(position as f64);
        }
        Ok(Point(values))
    }

    /// In a `labelled` task, `pass` and `fail` are the best and the worst outcome.
    fn status(&self, row: usize, labelled: bool) -> Result<Status> {
        let (mut values, mut failed) = (Vec::with_capacity(self.outcomes.len()), false);
        for (index, (&(column, errors), outcome)) in self.outcomes.iter().zip(self.space.outcomes()).enumerate() {
            let cell = self.table.cell(row, column);
            let value = if number::is_missing(cell) {
                None
            } else if let Some(passed) = label(cell).filter(|_| labelled && index == 0) {
                Some(label_value(outcome, passed))
            } else if cell.bytes().all(|byte| !byte.is_ascii_digit()) && number::is_failure(cell) {
                failed = true;
                None
            } else if labelled && index == 0 {
                return Err(self.table.fault(row, column, "this task's other outcomes are `pass` or `fail`"));
            } else {
                Some(self.numbers[&column].get(row)?)
            };
            let errors = errors.filter(|&errors| value.is_some() && !number::is_missing(self.table.cell(row, errors)));
            let errors = errors.filter(|&errors| !self.table.cell(row, errors).eq_ignore_ascii_case("nan"));
            let error = errors.map(|errors| self.numbers[&errors].get(row)).transpose()?;
            let measurement = value.map(|value| Measurement { value, error });
            let blamed = errors.filter(|_| error.is_some_and(|error| error < 0.0)).unwrap_or(column);
            measurement
                .iter()
                .try_for_each(Measurement::check)
                .map_err(|cause| self.table.fault(row, blamed, cause))?;
            if let Some(value) = value {
                outcome.check(value).map_err(|cause| self.table.fault(row, column, cause))?;
            }
            values.push(measurement);
        }
        Ok(match values.iter().any(Option::is_some) {
            _ if failed => Status::Failed,
            true => Status::Measured(values),
            false => Status::Pending,
        })
    }

    /// Whether the row says nothing in any column that the space names, as a remark beside the table does.
    fn is_blank(&self, row: usize) -> bool {
        self.columns
            .iter()
            .chain(self.outcomes.iter().map(|(column, _)| column))
            .all(|&column| self.table.cell(row, column).is_empty())
    }
}

fn label(cell: &str) -> Option<bool> {
    [("pass", true), ("passed", true), ("fail", false)]
        .iter()
        .find(|(word, _)| cell.eq_ignore_ascii_case(word))
        .map(|(_, passed)| *passed)
}

/// The outcome that stands for `pass` or `fail`: ±1, or the ends of the objective's range.
fn label_value(outcome: &bo::Outcome, passed: bool) -> f64 {
    let ends = match outcome.range.map(|end| end.is_finite().then_some(end)) {
        [Some(min), Some(max)] => [min, max],
        [Some(min), None] => [min, min + 2.0],
        [None, Some(max)] => [max - 2.0, max],
        [None, None] => [-1.0, 1.0],
    };
    ends[usize::from(passed == (outcome.sign > 0.0))]
}

/// The points of a table of settings.
pub fn read_points(table: &Table, space: &Space, monitor: &dyn Monitor) -> Result<Vec<Point>> {
    if table.header.is_empty() {
        return Ok(Vec::new());
    }
    let mut reader = Reader::new(table, space, false, monitor)?;
    (0..table.len()).map(|row| Ok(reader.point(row)?)).collect()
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
    /// Past rows that were left out: without a result, and with an unknown choice, the first of which is kept.
    unfinished: usize,
    unknown: (usize, Option<bo::Error>),
}

impl<'a> Dataset<'a> {
    /// Rows without a task column belong to the task named after their file in a folder, and else to `unnamed`.
    pub fn new(tables: &'a [Table], space: &'a Space, unnamed: &str, monitor: &dyn Monitor) -> Result<Self> {
        let (mut tasks, mut readers) = (IndexMap::<String, TaskRows>::new(), Vec::new());
        for (index, table) in tables.iter().enumerate() {
            readers.push((!table.header.is_empty()).then(|| Reader::new(table, space, true, monitor)).transpose()?);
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
        Ok(Self { tables, tasks, space, readers, levels: HashMap::new(), unfinished: 0, unknown: (0, None) })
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
        let passes = |&(table, row): &(usize, usize)| {
            self.readers[table]
                .as_ref()
                .is_some_and(|reader| label(reader.table.cell(row, reader.outcomes[0].0)) == Some(true))
        };
        let (labelled, mut trials) = (!live && rows.iter().any(passes), Vec::with_capacity(rows.len()));
        for (table, row) in rows {
            let Some(reader) = &mut self.readers[table] else { continue };
            let status = reader.status(row, labelled)?;
            if !live && !matches!(status, Status::Measured(_)) {
                self.unfinished += 1;
                continue;
            }
            let mut trial = match reader.point(row) {
                Err(Unusable::UnknownChoice(error)) if !live => {
                    self.unknown = (self.unknown.0 + 1, self.unknown.1.take().or(Some(error)));
                    continue;
                }
                point => Trial::new(point?, status),
            };
            let table = &self.tables[table];
            for (position, column) in self.space.spec().context.iter().enumerate() {
                trial.context.push(self.level(position, table.cell(row, table.require(column)?)));
            }
            trials.push(trial);
        }
        Ok(History { task: name.into(), trials })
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
        if let (count, Some(first)) = &self.unknown {
            monitor.note(&format!(
                "skipped {count} row(s) of past tasks with a choice that the space lacks. The first is {first}"
            ));
        }
        Ok(past)
    }
}
