//! The one rule for trials that were stopped early, in the target and in the past.
//!
//! Such a trial is compared with those that went on from the step where it stopped. It is expected to gain as much from
//! there as the ones that stood nearest to it did. Those may have been stopped later on, so the longest curves go first.

use std::borrow::Cow;

use super::{Report, value_at};
use crate::statistics::median;
use crate::{Measurement, Point, Space, Status, Trial};

/// The curves whose gain a stopped one takes. Their median ignores one that diverged later.
const NEIGHBOURS: usize = 5;

/// A trial as a model sees it.
pub(crate) struct ModelledRow<'a> {
    pub trial: &'a Trial,
    pub point: Cow<'a, Point>,
    pub measurement: Measurement,
}

/// The rows that a task's `trials` give a model of one `outcome`.
///
/// Curves along a fidelity count by their value at the `horizon`, which is the target fidelity unless it is given.
pub(crate) fn as_modelled<'a>(
    space: &Space,
    trials: &'a [Trial],
    outcome: usize,
    horizon: Option<f64>,
) -> Vec<ModelledRow<'a>> {
    if space.outcomes()[outcome].is_formula() {
        let as_worked_out = |trial: &'a Trial| {
            let measurement = Measurement { value: space.formula_at(outcome, &trial.point)?, error: None };
            Some(ModelledRow { trial, point: Cow::Borrowed(&trial.point), measurement })
        };
        return trials.iter().filter(|trial| trial.is_informative()).filter_map(as_worked_out).collect();
    }
    let as_measured = |trial: &'a Trial| {
        Some(ModelledRow { trial, point: Cow::Borrowed(&trial.point), measurement: trial.measurement(outcome)? })
    };
    let is_plain = |trial: &Trial| trial.reports.is_empty() && trial.status != Status::Pruned;
    if outcome >= space.objectives().len() || trials.iter().all(is_plain) {
        return trials.iter().filter_map(as_measured).collect();
    }

    let trials: Vec<&Trial> = trials.iter().filter(|trial| trial.is_informative()).collect();
    let mut rows: Vec<Option<ModelledRow>> = match outcome {
        0 => at_their_ends(space, &trials, horizon),
        _ => trials.iter().copied().map(as_measured).collect(),
    };
    // Leaving out the other pruned trials would leave the bad regions empty.
    let gain = |measurement: &Measurement| space.outcomes()[outcome].gain(measurement.value);
    let results = trials.iter().zip(&rows).filter(|(trial, _)| trial.is_measured()).filter_map(|(_, row)| row.as_ref());
    let worst = results.map(|row| row.measurement).min_by(|a, b| gain(a).total_cmp(&gain(b)));
    for (row, &trial) in
        rows.iter_mut().zip(&trials).filter(|(row, trial)| row.is_none() && trial.status == Status::Pruned)
    {
        *row = worst.map(|measurement| ModelledRow { trial, point: Cow::Borrowed(&trial.point), measurement });
    }
    rows.into_iter().flatten().collect()
}

/// The last report of a `trial`, unless it had diverged by then.
fn last_report(trial: &Trial) -> Option<Report> {
    trial.reports.last().copied().filter(|report| report.value.is_finite())
}

/// Per trial, its row for the first objective, if it has a result or a report that says something.
fn at_their_ends<'a>(space: &Space, trials: &[&'a Trial], horizon: Option<f64>) -> Vec<Option<ModelledRow<'a>>> {
    let axis = space.curve_axis();
    let furthest = trials.iter().filter_map(|trial| Some(last_report(trial)?.step)).fold(f64::NEG_INFINITY, f64::max);
    // Nothing can be forecast beyond the longest curve.
    let horizon = match axis {
        Some((_, target)) => horizon.unwrap_or(target).min(furthest),
        None if trials.iter().any(|trial| trial.is_measured()) => f64::INFINITY,
        None => furthest,
    };
    let known_end = |trial: &&Trial| match (trial.measurement(0), axis) {
        (Some(result), None) => Some(result.value),
        (Some(result), Some((k, _))) if trial.point.0[k] == horizon => Some(result.value),
        _ => value_at(&trial.reports, horizon).filter(|value| value.is_finite()),
    };
    let mut ends: Vec<Option<f64>> = trials.iter().map(known_end).collect();
    forecast(trials, &mut ends, horizon);

    let [min, max] = space.outcomes()[0].range.map(|end| end.clamp(-crate::trial::LARGEST, crate::trial::LARGEST));
    let row = |(&trial, end): (&&'a Trial, Option<f64>)| {
        let mut point = Cow::Borrowed(&trial.point);
        let value = match end {
            Some(end) => {
                axis.into_iter().for_each(|(k, _)| point.to_mut().0[k] = horizon);
                end
            }
            // With no curve to go by, the model is left to relate a lower fidelity to the target one.
            None if trial.is_measured() => trial.measurement(0)?.value,
            None => {
                last_report(trial)
                    .filter(|last| space.fidelity().is_some_and(|(k, _)| trial.point.0[k] == last.step))?
                    .value
            }
        };
        let error = trial.measurement(0).and_then(|result| result.error);
        Some(ModelledRow { trial, point, measurement: Measurement { value: value.clamp(min, max), error } })
    };
    trials.iter().zip(ends).map(row).collect()
}

/// Fills in the `ends` of the `trials` that stopped before the `horizon`, at a step from which another went on.
fn forecast(trials: &[&Trial], ends: &mut [Option<f64>], horizon: f64) {
    let open = (0..trials.len()).filter(|&position| ends[position].is_none());
    let mut stopped: Vec<(usize, Report)> =
        open.filter_map(|position| Some((position, last_report(trials[position])?))).collect();
    stopped.retain(|(_, last)| last.step < horizon);
    stopped.sort_by(|a, b| b.1.step.total_cmp(&a.1.step));

    for at_one_step in stopped.chunk_by(|a, b| a.1.step == b.1.step) {
        let step = at_one_step[0].1.step;
        let standing = |(trial, end): (&&Trial, &Option<f64>)| {
            value_at(&trial.reports, step).filter(|value| value.is_finite()).zip(*end)
        };
        let mut went_on: Vec<(f64, f64)> = trials.iter().zip(&*ends).filter_map(standing).collect();
        went_on.sort_by(|a, b| a.0.total_cmp(&b.0));
        for &(position, last) in at_one_step {
            ends[position] = usual_gain(&went_on, last.value).map(|gain| last.value + gain);
        }
    }
}

/// The median gain of the curves that stood nearest to `value`. Each that `went_on` is its value then, which rises, and its end.
fn usual_gain(went_on: &[(f64, f64)], value: f64) -> Option<f64> {
    let middle = went_on.partition_point(|&(then, _)| then < value);
    let mut near = went_on[middle.saturating_sub(NEIGHBOURS)..went_on.len().min(middle + NEIGHBOURS)].to_vec();
    near.sort_by(|a, b| (a.0 - value).abs().total_cmp(&(b.0 - value).abs()));
    let gains: Vec<f64> = near.iter().take(NEIGHBOURS).map(|(then, end)| end - then).collect();
    (!gains.is_empty()).then(|| median(&gains))
}
