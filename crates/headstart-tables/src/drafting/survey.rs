//! The tables' columns, and what has been decided about each.

use std::ops::Index;

use bo::{Result, refuse};
use headstart_support::names;
use indexmap::IndexSet;

use super::column::{Column, Source};
use crate::Table;
use crate::trials::Ending;

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Task,
    Status,
    /// It names the trial that a row belongs to.
    Trial,
    /// An objective, or one of its replicates, by the objective's position.
    Objective(usize),
    StandardError(usize),
    Parameter,
    /// It describes the choices of that column.
    Descriptor(usize),
    /// It describes the tasks.
    TaskDescriptor,
    LeftOut,
}

/// How far a verdict can be trusted.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Trust {
    Doubtful,
    Likely,
    /// The user said so, or an export's conventions do. Nothing in the data overrules it.
    Given,
}

#[derive(Clone)]
pub struct Verdict {
    pub role: Role,
    pub trust: Trust,
    pub reason: String,
}

impl Verdict {
    pub fn new(role: Role, trust: Trust, reason: impl Into<String>) -> Self {
        Self { role, trust, reason: reason.into() }
    }

    pub fn left_out(reason: impl Into<String>) -> Self {
        Self::new(Role::LeftOut, Trust::Likely, reason)
    }

    pub fn doubted(self) -> Self {
        Self { trust: Trust::Doubtful, ..self }
    }
}

pub struct Survey {
    pub columns: Vec<Column>,
    /// Per column, unless it is still open.
    pub verdicts: Vec<Option<Verdict>>,
    /// Per row, its table.
    pub tables: Vec<usize>,
    /// Whether each table is named after its task.
    pub has_named_tables: bool,
    /// Per table, the task that it is named after.
    table_tasks: Vec<Option<String>>,
}

impl Index<usize> for Survey {
    type Output = Column;

    fn index(&self, column: usize) -> &Column {
        &self.columns[column]
    }
}

impl Survey {
    pub fn new(tables: &[Table]) -> Self {
        let sources: Vec<Source> = tables.iter().map(Source::new).collect();
        let rows = tables.iter().enumerate().flat_map(|(index, table)| (0..table.len()).map(move |row| (index, row)));
        let rows: Vec<(usize, usize)> = rows.collect();

        // A later table may spell an earlier one's column otherwise.
        let mut names = IndexSet::<&str>::new();
        for table in tables {
            let known: Vec<usize> = names.iter().filter_map(|name| table.find(name).ok().flatten()).collect();
            let new = table.names().enumerate().filter(|(column, name)| !known.contains(column) && !name.is_empty());
            let usual_name =
                |name: &str| table.aliases.iter().find(|(_, others)| others.iter().any(|other| other == name));
            names.extend(new.map(|(_, name)| usual_name(name).map_or(name, |(usual, _)| usual)));
        }
        Self {
            columns: names.iter().map(|name| Column::read(name, &sources, &rows)).collect(),
            verdicts: vec![None; names.len()],
            tables: rows.iter().map(|(table, _)| *table).collect(),
            has_named_tables: tables.iter().any(|table| table.task.is_some()),
            table_tasks: tables.iter().map(|table| table.task.clone()).collect(),
        }
    }

    pub fn rows(&self) -> std::ops::Range<usize> {
        0..self.tables.len()
    }

    /// Drops the rows that are not `kept`.
    pub fn keep_rows(&mut self, kept: &[bool]) {
        fn keep<T>(items: &mut Vec<T>, kept: &[bool]) {
            let mut kept = kept.iter();
            items.retain(|_| kept.next() == Some(&true));
        }
        keep(&mut self.tables, kept);
        self.columns.iter_mut().for_each(|column| keep(&mut column.cells, kept));
    }

    pub fn names(&self) -> Vec<&str> {
        self.columns.iter().map(|column| column.name.as_str()).collect()
    }

    /// The column that the user means by `name`, which may lack an export's prefix.
    pub fn find(&self, name: &str) -> Option<usize> {
        let words = names::words(name);
        let only = |matches: &dyn Fn(&Column) -> bool| {
            let found: Vec<usize> = (0..self.columns.len()).filter(|&k| matches(&self[k])).collect();
            <[usize; 1]>::try_from(found).ok().map(|[k]| k)
        };
        let has_prefix = |own: &Column| {
            let prefixes = ["metrics", "params", "param", "config", "summary", "value", "values"];
            own.words.split_first().is_some_and(|(first, rest)| prefixes.contains(&first.as_str()) && rest == words)
        };
        let without_unit = |own: &Column| names::words(crate::table::units::without_unit(&own.name)) == words;
        names::position(name, &self.names()).or_else(|| only(&without_unit)).or_else(|| only(&has_prefix))
    }

    pub fn require(&self, name: &str) -> Result<usize> {
        let Some(column) = self.find(name) else {
            let (hint, known) = (names::did_you_mean(name, self.names()), names::list(self.names()));
            refuse!("there is no column `{name}`{hint} (the columns are {known})");
        };
        Ok(column)
    }

    /// The columns without a verdict.
    pub fn open(&self) -> Vec<usize> {
        (0..self.columns.len()).filter(|&k| self.verdicts[k].is_none()).collect()
    }

    pub fn with_role(&self, role: Role) -> Vec<usize> {
        (0..self.columns.len()).filter(|&k| self.verdicts[k].as_ref().is_some_and(|own| own.role == role)).collect()
    }

    /// Gives each open column what `judge` says of it, if anything.
    pub fn judge_open(&mut self, judge: impl Fn(&Self, usize) -> Option<Verdict>) {
        let judged: Vec<(usize, Option<Verdict>)> = self.open().into_iter().map(|k| (k, judge(self, k))).collect();
        judged.into_iter().for_each(|(k, verdict)| self.verdicts[k] = verdict);
    }

    pub fn is_given(&self, column: usize) -> bool {
        self.verdicts[column].as_ref().is_some_and(|own| own.trust == Trust::Given)
    }

    /// The first column of the first objective.
    pub fn objective(&self) -> usize {
        self.with_role(Role::Objective(0))[0]
    }

    /// Per row, a number that only the rows of its task have.
    pub fn tasks(&self) -> Vec<usize> {
        match self.with_role(Role::Task).first() {
            Some(&task) => self.rows().map(|row| self[task].entry(row).unwrap_or(0)).collect(),
            None if self.has_named_tables => self.tables.clone(),
            None => vec![0; self.tables.len()],
        }
    }

    /// The name of a row's task, if it has one.
    pub fn task_name(&self, row: usize, task_column: Option<usize>) -> Option<&str> {
        let written = task_column.and_then(|k| Some(self[k].entries[self[k].entry(row)?].as_str()));
        written.or(self.table_tasks[self.tables[row]].as_deref())
    }

    /// Per row, how its trial ended, if its status says.
    pub fn endings(&self) -> Vec<Option<Ending>> {
        let status = self.with_role(Role::Status).first().map(|&k| &self[k]);
        self.rows().map(|row| status.and_then(|status| Ending::of(&status.entries[status.entry(row)?]))).collect()
    }

    /// The rows that ran their course and have a result. The others may lack anything, so they show no column's role.
    pub fn finished(&self) -> Vec<usize> {
        let (objective, endings) = (&self[self.objective()], self.endings());
        let has_ended_well = |&row: &usize| endings[row].is_none_or(|ending| ending == Ending::Complete);
        self.rows().filter(has_ended_well).filter(|&row| objective.number(row).is_some()).collect()
    }
}
