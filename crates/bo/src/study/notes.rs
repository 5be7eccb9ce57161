//! What a user must be told about a belief before trusting its numbers.

use std::collections::BTreeSet;

use headstart_support::names;

use crate::models::rows::outcomes_differ;
use crate::models::{Model, TargetBelief, Task};
use crate::{Space, Trial};

/// Fewer rows than this look like noise and like an effect alike, which is not worth a note.
const TELLING_ROWS: usize = 4;
/// The most names among which a misspelt one is sought.
const HINTED_TASKS: usize = 10_000;

/// The note on the `belief` about the outcome of that `name`, if it needs one.
///
/// No note holds a number, so that a campaign hears each only once.
pub(super) fn on_belief(name: &str, belief: &TargetBelief, target: &Task, has_past: bool) -> Option<String> {
    let rows = &target.rows;
    let noise_leads = belief.noise_only_probability() > 0.5;
    match rows.len() {
        0 if !has_past => Some(format!("nothing is known about `{name}` yet, so it has no prediction")),
        1 if !has_past => Some(format!("one result shows no spread of `{name}`, so its deviations are placeholders")),
        2.. if !outcomes_differ(rows) => {
            let picks = if noise_leads { ", and suggestions fill the gaps between the trials" } else { "" };
            Some(format!("the results for `{name}` do not differ, so its deviations are placeholders{picks}"))
        }
        TELLING_ROWS.. if noise_leads => Some(format!(
            "the results for `{name}` look like noise so far: no parameter has a clear effect, so predictions stay near \
             their mean, and most suggestions fill the gaps between the trials"
        )),
        _ => None,
    }
}

/// The notes on the context columns: on one of numbers, and on one of the wanted `levels` that no result has.
pub(super) fn on_context(space: &Space, levels: &[Option<String>], past: &[Task], trials: &[Trial]) -> Vec<String> {
    let mut notes = Vec::new();
    for (k, (column, level)) in space.spec().context.iter().zip(levels).enumerate() {
        let in_past = past.iter().flat_map(|task| task.context.iter().skip(k).step_by(levels.len()));
        let in_target = trials.iter().filter(|trial| trial.is_measured()).filter_map(|trial| trial.context.get(k));
        let seen: BTreeSet<&String> = in_past.chain(in_target).filter(|level| !level.is_empty()).collect();

        let is_number = |level: &&String| level.replace(',', ".").parse::<f64>().is_ok();
        if seen.len() > 1 && seen.iter().all(is_number) {
            notes.push(format!(
                "the context `{column}` holds numbers, which are read as unrelated labels; to use their values, make it a \
                 parameter with `given = true`"
            ));
        }
        if let Some(level) = level.as_ref().filter(|level| !seen.contains(level)) {
            let hint = if is_number(&level) { String::new() } else { names::did_you_mean(level, &seen) };
            notes.push(format!("no result has `{column}` = `{level}`, so it is an unseen label like any other{hint}"));
        }
    }
    notes
}

/// The note on the space's task descriptors, if the `model` cannot use them for the `target`.
pub(super) fn on_descriptors(space: &Space, model: &dyn Model, target: &str) -> Option<String> {
    let table = space.spec().task_descriptors()?;
    if !model.abilities().task_descriptors {
        return Some(format!("`{}` does not use `task_descriptors`; `scaml` does", model.name()));
    }
    (!table.describes(target)).then(|| {
        let hint = names::did_you_mean(target, table.tasks().take(HINTED_TASKS));
        format!("`task_descriptors` has no row for the target `{target}`, so it is modelled without them{hint}")
    })
}
