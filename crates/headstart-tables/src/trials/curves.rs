//! Tying the rows that share a name in the `trial` column into one trial.

use std::collections::HashMap;

use bo::{Result, Space, Trial};

use super::{Omissions, Place};
use crate::Table;

/// One task's trials and their places, given one of each per row. A curve's place is that of the row where it stands.
pub fn tie(
    rows: Vec<(Trial, Place)>,
    space: &Space,
    tables: &[Table],
    omissions: &mut Omissions,
) -> Result<Vec<(Trial, Place)>> {
    let Some(column) = &space.spec().trial else { return Ok(rows) };
    let mut trials: Vec<(Trial, Place)> = Vec::new();
    let mut by_name = HashMap::new();
    for (trial, place @ (table, row)) in rows {
        let position = trial.name.as_deref().map(|name| *by_name.entry(super::name_key(name)).or_insert(trials.len()));
        let Some((curve, curve_place)) = position.and_then(|position| trials.get_mut(position)) else {
            trials.push((trial, place));
            continue;
        };
        let table = &tables[table];
        let fault = |cause: &dyn std::fmt::Display| match table.require(column) {
            Ok(column) => table.fault(row, column, cause),
            Err(missing) => missing,
        };
        let point = trial.point.clone();
        if curve.join(trial, space).map_err(|cause| fault(&cause))? {
            omissions.repeated_steps.add(|| fault(&"this trial has had that step before"));
        }
        if curve.point == point {
            *curve_place = place;
        }
    }
    Ok(trials)
}
