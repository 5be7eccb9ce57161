//! From what a space says of its weighted objectives to their desirabilities.

use headstart_support::names;

use super::Study;
use crate::acquisitions::{Desirability, Ramp, Shape};
use crate::models::outliers::extremes;
use crate::{Outcome, Trial};

/// Until two results differ, an objective is taken to span so many of the model's deviations on each side.
const ASSUMED_SPAN: f64 = 2.0;

/// The ramp of an `objective` to maximise or minimise, whose results span `seen`. It is true if it rests on those.
fn one_sided(objective: &Outcome, seen: [f64; 2]) -> (Vec<Ramp>, bool) {
    // All of these are oriented, so that more is better.
    let [min, max] = objective.oriented(objective.range).map(|end| end.is_finite().then_some(end));
    let [worst, best] = objective.oriented(seen);
    let acceptable = objective.terms.acceptable.and_then(|ends| ends.one()).map(|value| objective.sign * value);
    let ideal = objective.terms.ideal.map(|value| objective.sign * value);

    let start = acceptable.or(min.filter(|&min| ideal.is_none_or(|ideal| min < ideal)));
    let end = ideal.or(max.filter(|&max| start.is_none_or(|start| start < max)));
    let span = best - worst;
    let ends = match (start, end) {
        (Some(start), Some(end)) => [start, end],
        (Some(start), None) => [start, best.max(start + span)],
        (None, Some(end)) => [worst.min(end - span), end],
        (None, None) => [worst, best],
    };
    let shape = if end.is_some() { Shape::Capped } else { Shape::Open };
    (vec![Ramp { start: objective.sign * ends[0], end: objective.sign * ends[1], shape }], start.and(end).is_none())
}

/// The same for an `objective` that should lie from `low` to `high`.
fn two_sided(objective: &Outcome, [low, high]: [f64; 2], seen: [f64; 2]) -> (Vec<Ramp>, bool) {
    let acceptable = objective.terms.acceptable.and_then(|ends| ends.two()).or(objective.window());
    let furthest = (low - seen[0]).max(seen[1] - high);
    let [min, max] = objective.range;
    let outer = acceptable.unwrap_or([
        if min.is_finite() { min } else { low - furthest },
        if max.is_finite() { max } else { high + furthest },
    ]);
    let ramp = |start: f64, ideal: f64, across: f64| match start == ideal {
        true => Ramp { start, end: across, shape: Shape::Step },
        false => Ramp { start, end: ideal, shape: Shape::Capped },
    };
    let is_from_results = acceptable.is_none() && !(min.is_finite() && max.is_finite());
    (vec![ramp(outer[0], low, outer[1]), ramp(outer[1], high, outer[0])], is_from_results)
}

impl Study {
    /// Per objective, its desirability under the present beliefs, if the objectives make a score.
    pub(super) fn desirabilities(&self) -> Option<Vec<Desirability>> {
        let objectives = Some(self.space.objectives()).filter(|_| self.space.has_score())?;
        let weight = |objective: &Outcome| objective.terms.weight.unwrap_or(1.0);
        let total: f64 = objectives.iter().map(weight).sum();

        let mut desirabilities = Vec::new();
        let mut from_results = Vec::new();
        for (position, objective) in objectives.iter().enumerate() {
            let seen = self.span_of(position);
            let (ramps, is_from_results) = match objective.ideal_window() {
                Some(window) => two_sided(objective, window, seen),
                None => one_sided(objective, seen),
            };
            from_results.extend(is_from_results.then_some(&objective.name));
            desirabilities.push(Desirability { weight: weight(objective) / total, ramps });
        }
        if !from_results.is_empty() {
            self.options.monitor.note(&format!(
                "the score weighs {} over the results so far; `acceptable` and `ideal` would give it a scale that stays",
                names::list(from_results)
            ));
        }
        Some(desirabilities)
    }

    /// The lowest and the highest result of the `outcome` at that position, outliers apart. They differ.
    fn span_of(&self, outcome: usize) -> [f64; 2] {
        let process = self.beliefs[outcome].processes.likeliest();
        let objective = &self.space.outcomes()[outcome];
        let results =
            self.target.trials.iter().filter_map(|trial| Some(objective.sign * trial.measurement(outcome)?.value));
        let [worst, best] = extremes(&process.scales.likeliest().usual_range.select(&results.collect::<Vec<_>>()));
        let assumed = [-ASSUMED_SPAN, ASSUMED_SPAN].map(|value| process.warp().inverse(value));
        objective.oriented(if worst < best { [worst, best] } else { assumed })
    }

    /// What a `trial` has measured, as the numbers by which trials are compared: its score, or else each objective's gain.
    pub(super) fn measured_gains(&self, trial: &Trial) -> Option<Vec<f64>> {
        let values = (0..self.space.objectives().len()).map(|k| Some(trial.measurement(k)?.value));
        Some(self.gains_of(&values.collect::<Option<Vec<_>>>()?))
    }

    /// The same for the `values` of the outcomes.
    pub(super) fn gains_of(&self, values: &[f64]) -> Vec<f64> {
        let Some(score) = &self.score else {
            return self
                .space
                .objectives()
                .iter()
                .zip(values)
                .map(|(objective, &value)| objective.gain(value))
                .collect();
        };
        let each = || score.iter().zip(values);
        let product: f64 = each().map(|(desirability, &value)| desirability.factor(value)).product();
        vec![product - each().map(|(desirability, &value)| desirability.shortfall(value)).sum::<f64>()]
    }
}
