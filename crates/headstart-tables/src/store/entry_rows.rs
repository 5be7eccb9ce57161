//! The cells in which a table records what came of a trial.

use bo::{Report, Result, Silent, Space, Status, Trial};
use serde_json::Value;

use super::journal::Entry;
use crate::rows::{REPORTS_COLUMN, reports_cell, row_of, setting};
use crate::trials::{Ending, EndingReader};
use crate::{Cells, Table};

impl Entry {
    /// Whether its curve takes a row per step. That needs a name to tie them, and otherwise it takes one cell.
    pub(super) fn takes_rows(&self, pending: &Trial) -> bool {
        !self.reports.is_empty() && pending.name.is_some()
    }

    /// Per row, the cells that it sets beside the setting of the `pending` trial. There is at least one row.
    pub(super) fn rows(&self, pending: &Trial, space: &Space, table: &Table) -> Result<Vec<Cells>> {
        let objective = || space.outcomes()[space.first_measured()].name.clone();
        let pruned = || vec![(objective(), Value::from("pruned"))];
        let failed = || {
            let row = row_of(space, &self.task, &Trial::new(pending.point.clone(), Status::Failed));
            row.into_iter().filter(|(name, _)| space.outcome_names().contains(&name.as_str())).collect()
        };
        let has_status = space.spec().status.as_ref().map(|name| table.find(name)).transpose()?.flatten().is_some();
        let fidelity = space.fidelity().map(|(k, _)| k);

        let mut rows: Vec<Cells> = Vec::new();
        if self.takes_rows(pending) {
            for &(step, value) in &self.reports {
                let step = fidelity.map(|k| (space.parameters()[k].name.clone(), setting(step)));
                rows.push(step.into_iter().chain([(objective(), value.into())]).collect());
            }
        }
        // A status says that a curve was stopped, and so does a last row below the target fidelity.
        let shows_the_stop = has_status || (!rows.is_empty() && fidelity.is_some());
        match &self.result {
            Ok(_) if self.is_pruned && !shows_the_stop => rows.push(pruned()),
            Ok(_) if self.is_pruned && !rows.is_empty() => {}
            Ok(_) if self.is_pruned => {
                rows.push(self.reports.last().map_or_else(pruned, |&(_, value)| vec![(objective(), value.into())]))
            }
            // The last report of a trial that ran its course is its result.
            Ok(cells) => {
                rows.pop();
                rows.push(cells.clone());
            }
            Err(_) => rows.push(failed()),
        }

        if !self.reports.is_empty() && !self.takes_rows(pending) {
            let reports: Vec<Report> = self.reports.iter().map(|&(step, value)| Report { step, value }).collect();
            rows[0].push((REPORTS_COLUMN.into(), reports_cell(&reports).into()));
        }
        if let Some(column) = &space.spec().status {
            let word = Value::from(EndingReader::new(table, space, &Silent)?.word_for(self.ending()));
            rows.iter_mut().for_each(|cells| cells.push((column.clone(), word.clone())));
        }
        Ok(rows)
    }

    fn ending(&self) -> Ending {
        match self.result {
            Ok(_) if self.is_pruned => Ending::Pruned,
            Ok(_) => Ending::Complete,
            Err(_) => Ending::Failed,
        }
    }
}
