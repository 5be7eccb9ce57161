//! The status column, which says how each trial ended.

use bo::{Monitor, Result, Space};
use headstart_support::names;

use crate::table::{Format, Table, number};

/// How a trial ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    /// It ran its course.
    Complete,
    /// It has not ended. Any outcome is an intermediate one.
    Pending,
    /// It was stopped because it looked bad.
    Pruned,
    /// It ended without a result.
    Failed,
}

/// The words of Optuna, Ax, W&B, MLflow, Ray Tune and Slurm, and those that people type. Spaces and marks do not count.
const WORDS: [(Ending, &str); 4] = [
    (Ending::Complete, "complete completed finished done ok success succeeded successful terminated valid"),
    (
        Ending::Pending,
        "pending running waiting queued scheduled staged candidate planned paused submitted todo inprogress notrun notstarted dispatched created requested active starting configuring completing stopping suspended requeued",
    ),
    (Ending::Pruned, "pruned earlystopped stoppedearly stopped"),
    (
        Ending::Failed,
        "failed fail failure error errored crashed killed abandoned aborted cancelled canceled interrupted preempted preempting evicted stale timeout timedout outofmemory oom oomkilled memout memoryout nodefail bootfail deadline invalid diverged",
    ),
];

impl Ending {
    /// What `cell` says, also as Python prints it: `TrialState.COMPLETE`.
    pub fn of(cell: &str) -> Option<Self> {
        let word = names::words(cell.rsplit('.').find(|part| !part.is_empty())?).concat();
        WORDS.iter().find(|(_, words)| words.split(' ').any(|own| own == word)).map(|(ending, _)| *ending)
    }

    fn word(self) -> &'static str {
        let words = WORDS.iter().find(|(ending, _)| *ending == self).map_or("", |(_, words)| words);
        words.split(' ').next().unwrap_or_default()
    }
}

/// Whether a column of that `name` with these `cells` seems to say how trials ended.
///
/// One that is named so may also have a few words that are not known here.
pub fn is_status<'a>(name: &str, cells: impl Iterator<Item = &'a str>) -> bool {
    let endings: Vec<Option<Ending>> = cells.filter(|cell| !number::is_missing(cell)).map(Ending::of).collect();
    let known = endings.iter().flatten().count();
    if names::words(name).iter().any(|word| ["status", "state"].contains(&word.as_str())) {
        return known > 0 && 2 * known >= endings.len();
    }
    let complete = endings.iter().filter(|&&ending| ending == Some(Ending::Complete)).count();
    known == endings.len() && (1..known).contains(&complete)
}

/// One table's status column, if the space names one and the table has it.
pub struct EndingReader<'a> {
    table: &'a Table,
    column: Option<usize>,
}

impl<'a> EndingReader<'a> {
    /// The reader of `table`'s status column.
    pub fn new(table: &'a Table, space: &Space, monitor: &dyn Monitor) -> Result<Self> {
        let Some(name) = &space.spec().status else { return Ok(Self { table, column: None }) };
        let column = table.find(name)?;
        if column.is_none() && table.header.iter().any(|own| names::is_slip(own, name)) {
            return Err(table.no_column(name));
        }
        if column.is_none() && !table.is_empty() && table.format != Format::JsonArray {
            let path = table.path.display();
            monitor.note(&format!("{path} has no column `{name}`, so its outcome cells say how its trials ended"));
        }
        Ok(Self { table, column })
    }

    /// How the row's trial ended, if its cell says.
    pub fn ending(&self, row: usize) -> Result<Option<Ending>> {
        let Some(column) = self.column else { return Ok(None) };
        let cell = self.table.cell(row, column);
        let ending = Ending::of(cell);
        if ending.is_none() && !super::is_empty(cell) {
            let hint = names::did_you_mean(cell, WORDS.iter().flat_map(|(_, words)| words.split(' ')));
            let cause = format!("a status must be `complete`, `pending`, `pruned`, `failed` or a word like them{hint}");
            return Err(self.table.fault(row, column, cause));
        }
        Ok(ending)
    }

    /// The word to write for `ending`: the one that the table already uses, if it has one.
    pub fn word_for(&self, ending: Ending) -> &str {
        let cells = self.column.into_iter().flat_map(|column| (0..self.table.len()).map(move |row| (row, column)));
        let is_plain = |cell: &&str| ending != Ending::Failed || names::fold(cell).starts_with("fail");
        let mut words = cells.map(|(row, column)| self.table.cell(row, column)).filter(is_plain);
        words.find(|cell| Ending::of(cell) == Some(ending)).unwrap_or(ending.word())
    }
}

/// Points out a likely status column among the `unused` ones.
pub fn note_unused(table: &Table, unused: impl Iterator<Item = usize>, monitor: &dyn Monitor) {
    for column in unused {
        let name = &table.header[column];
        if is_status(name, (0..table.len()).map(|row| table.cell(row, column))) {
            monitor.note(&format!(
                "the column `{name}` seems to say how each trial ended, and is not used: a pruned row counts as finished, and a failed one without a result as pending; add status = \"{name}\" to the space"
            ));
        }
    }
}
