//! Notes on rows that should be checked, and how a note names rows.

use bo::{Point, Result, Suspect, Suspicion};
use headstart_tables::{Table, write_number};
use indexmap::IndexMap;

use super::Campaign;
use crate::frame::rounded;

/// The most rows that one note names.
const NAMED_ROWS: usize = 12;

/// The first of some `places`, and how many more there are.
fn listed(places: impl Iterator<Item = String>) -> String {
    let mut places = places.fuse();
    let mut named: Vec<String> = places.by_ref().take(NAMED_ROWS).collect();
    named.extend(Some(places.count()).filter(|&more| more > 0).map(|more| format!("and {more} more")));
    named.join(", ")
}

impl Campaign {
    /// Where the target's trials at these `rows` stand, such as "trials.csv, line 4, line 9".
    pub(crate) fn places(&self, rows: &[usize]) -> String {
        let mut file = None;
        listed(rows.iter().map(|&row| {
            let name = self.study.target().trials[row].name.as_ref();
            let Some(line) = self.lines.get(row) else {
                return format!("trial {}", name.cloned().unwrap_or((row + 1).to_string()));
            };
            let is_another_file = file.replace(&line.path) != Some(&line.path);
            let file = if is_another_file { format!("{}, ", line.path.display()) } else { String::new() };
            format!("{file}line {}{}", line.number, name.map(|name| format!(" (trial {name})")).unwrap_or_default())
        }))
    }

    /// A sentence on a `suspect` row, without its full stop.
    pub(crate) fn describe_suspect(&self, suspect: &Suspect) -> String {
        let (space, trial) = (self.study.space(), &self.study.target().trials[suspect.trial]);
        let doubt = match suspect.suspicion {
            Suspicion::Result { outcome, expected: [low, high], meant } => {
                let value = trial.measurement(outcome).map(|measured| write_number(measured.value)).unwrap_or_default();
                let advice =
                    meant.map_or("check it".into(), |meant| format!("is it a slip for {}?", write_number(meant)));
                let (name, low, high) = (&space.outcomes()[outcome].name, rounded(low), rounded(high));
                format!("`{name}` is {value}, where the other rows suggest {low} to {high}; {advice}")
            }
            Suspicion::Setting { parameter } => {
                let (name, value) = (&space.parameters()[parameter].name, write_number(trial.point.0[parameter]));
                format!("`{name}` is {value}, far outside its bounds; check it")
            }
            _ => "this row looks odd".into(),
        };
        format!("{}: {doubt}", self.places(&[suspect.trial]))
    }

    /// Notes each of the target's rows that looks mistyped or wild.
    pub(crate) fn note_suspects(&mut self) -> Result<()> {
        let suspects = self.study.suspects()?;
        suspects.iter().for_each(|suspect| self.setup.options.monitor.note(&self.describe_suspect(suspect)));
        Ok(())
    }

    /// Notes the rows of a `table`, which has these `points`, that could not be run.
    pub(super) fn note_broken_rules(&self, table: &Table, points: &[Point]) {
        let mut by_reason = IndexMap::<String, Vec<usize>>::new();
        for (row, point) in points.iter().enumerate() {
            self.study
                .space()
                .broken_rule(point)
                .into_iter()
                .for_each(|reason| by_reason.entry(reason).or_default().push(row));
        }
        for (reason, rows) in by_reason {
            let lines = listed(rows.iter().map(|&row| format!("line {}", table.line(row).number)));
            let path = table.line(rows[0]).path;
            self.setup
                .options
                .monitor
                .note(&format!("{}, {lines}: this is no setting of the space, since {reason}", path.display()));
        }
    }
}
