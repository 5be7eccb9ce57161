//! The rows that were left out or read in part, and the notes that say so.

use std::collections::BTreeMap;

use bo::{Error, Monitor, Space};
use headstart_support::names;

/// Rows of one kind: their number, and what is wrong with the first.
#[derive(Default)]
pub struct Tally {
    count: usize,
    first: Option<Error>,
}

impl Tally {
    pub fn add(&mut self, fault: impl FnOnce() -> Error) {
        self.count += 1;
        self.first.get_or_insert_with(fault);
    }

    fn absorb(&mut self, later: Self) {
        self.count += later.count;
        self.first = self.first.take().or(later.first);
    }

    fn note(&self, monitor: &dyn Monitor, text: impl Fn(usize) -> String) {
        self.first.iter().for_each(|first| monitor.note(&format!("{}. The first is {first}", text(self.count))));
    }
}

#[derive(Default)]
pub struct Omissions {
    /// Past rows without a result.
    pub unfinished: usize,
    /// Past rows with a misspelt choice.
    pub misspelt: Tally,
    /// Rows without any setting, such as a total or a parent run, and unfinished ones that lack a part of theirs.
    pub unset: Tally,
    /// The target's rows that are pending by their status, and have an outcome.
    pub intermediate: Tally,
    /// Rows of a learning curve at a step that it already has.
    pub repeated_steps: Tally,
    /// Per parameter, the past tasks with a row in which it is unknown.
    pub lacking: BTreeMap<usize, Vec<String>>,
}

impl Omissions {
    /// Adds those of `later` tables.
    pub fn absorb(&mut self, later: Self) {
        self.unfinished += later.unfinished;
        self.misspelt.absorb(later.misspelt);
        self.unset.absorb(later.unset);
        self.intermediate.absorb(later.intermediate);
        self.repeated_steps.absorb(later.repeated_steps);
        later.lacking.into_iter().for_each(|(k, tasks)| self.lacking.entry(k).or_default().extend(tasks));
    }

    pub fn note(&self, space: &Space, monitor: &dyn Monitor) {
        if self.unfinished > 0 {
            monitor.note(&format!("skipped {} pending or failed row(s) of past tasks", self.unfinished));
        }
        self.misspelt
            .note(monitor, |count| format!("skipped {count} row(s) of past tasks with a choice that the space lacks"));
        self.unset.note(monitor, |count| {
            format!("skipped {count} row(s) that have no setting, or ended before it was whole")
        });
        self.intermediate.note(monitor, |count| {
            format!("{count} row(s) have an outcome that is not used until their status is complete")
        });
        self.repeated_steps
            .note(monitor, |count| format!("{count} row(s) replace an earlier row of their learning curve"));
        for (&k, tasks) in &self.lacking {
            monitor.note(&format!(
                "`{}` has no column or no value in {} past task(s), where it counts as unknown; a `default` would say what it was: {}",
                space.parameters()[k].name,
                tasks.len(),
                names::list(tasks)
            ));
        }
    }
}
