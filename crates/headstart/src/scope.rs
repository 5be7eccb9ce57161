//! A scope table, as EDBO+ has it: every possible run is a row, and those that nobody has started are pending.

use std::collections::HashSet;

use bo::{Error, Monitor, Point, Result, Status, Study, Trial};
use headstart_tables::{Table, outcome_columns};

/// If the `candidates` are the target's own table, frees the pending rows that only list a setting.
///
/// That is the first pending row of each setting. A second one is what `--append` adds, so it is under way.
pub fn release(study: &mut Study, candidates: &Table, points: &[Point], monitor: &dyn Monitor) -> Result<()> {
    let trials = &study.target().trials;
    let has_results = outcome_columns(study.space()).any(|name| matches!(candidates.find(name), Ok(Some(_))));
    let known: HashSet<Vec<u64>> = trials.iter().map(|trial| trial.point.key()).collect();
    if !(has_results && points.iter().all(|point| known.contains(&point.key()))) {
        return Ok(());
    }

    let mut listed: HashSet<Vec<u64>> = points.iter().map(Point::key).collect();
    let is_started = |trial: &&Trial| trial.status != Status::Pending || !listed.remove(&trial.point.key());
    let started: Vec<Trial> = trials.iter().filter(is_started).cloned().collect();
    if let freed @ 1.. = trials.len() - started.len() {
        monitor.note(&format!(
            "the candidates are the table's own rows, so its {freed} pending one(s) count as not started"
        ));
    }
    study.set_trials(started)
}

/// After an `error`, says how to use a table that seems to list every possible run.
pub fn note_if_listed(study: &Study, error: &Error, monitor: &dyn Monitor) {
    let trials = &study.target().trials;
    let pending = trials.iter().filter(|trial| trial.status == Status::Pending).count();
    if matches!(error, Error::Exhausted(_)) && 2 * pending > trials.len() {
        monitor.note("if the table's pending rows list what could be run, pass it as --candidates too");
    }
}
