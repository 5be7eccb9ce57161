//! Learning curves: what a trial reports on its way.
//!
//! A model sees each curve once, by where it ends. The `forecast` tells that of one that was stopped early, and the
//! `pruner` says when to stop one. So the rows of a trial, which share much of their noise, never count as independent.

mod forecast;
mod pruner;

pub(crate) use forecast::as_modelled;
pub use pruner::Pruner;

use crate::{Result, Space, Status, Trial, refuse};

/// The first objective's value at one step of a trial.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Report {
    /// How far the trial had come, such as its epoch.
    pub step: f64,
    /// The value, which is NaN or infinite if the trial had diverged.
    pub value: f64,
}

impl Report {
    /// Checks that the `reports` of one trial are in order, and that a model can use them.
    pub fn check_all(reports: &[Self]) -> Result<()> {
        for Self { step, value } in reports {
            let numbers = [Some(*step), Some(*value).filter(|value| value.is_finite())];
            numbers
                .into_iter()
                .flatten()
                .try_for_each(crate::trial::check_size)
                .map_err(|error| error.at("a report"))?;
        }
        if let Some(pair) = reports.windows(2).find(|pair| pair[0].step >= pair[1].step) {
            refuse!("a trial's reports must have rising steps, and {} comes after {}", pair[1].step, pair[0].step);
        }
        Ok(())
    }
}

/// A finished trial's curve, as a [`Pruner`] sees it. More is better.
#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    /// Its reports, by rising step.
    pub reports: Vec<Report>,
    /// Its result, unless it was stopped early.
    pub end: Option<f64>,
}

/// The value of the `reports` at `step`, between the two that are nearest. There is none before the first or after the last.
fn value_at(reports: &[Report], step: f64) -> Option<f64> {
    let position = reports.partition_point(|report| report.step < step);
    let after = reports.get(position)?;
    if after.step == step {
        return Some(after.value);
    }
    let before = reports.get(position.checked_sub(1)?)?;
    Some(before.value + (after.value - before.value) * (step - before.step) / (after.step - before.step))
}

impl Space {
    /// The position of the fidelity and its target, if the steps of learning curves are its values.
    pub(crate) fn curve_axis(&self) -> Option<(usize, f64)> {
        self.fidelity().filter(|_| self.ties_rows()).map(|(k, fidelity)| (k, fidelity.target))
    }

    /// The `reports` as gains of the first objective.
    pub(crate) fn gains(&self, reports: &[Report]) -> Vec<Report> {
        let gain = |value: f64| if value.is_finite() { self.outcomes()[0].gain(value) } else { f64::NAN };
        reports.iter().map(|&Report { step, value }| Report { step, value: gain(value) }).collect()
    }

    /// The curves of the finished `trials` that have one.
    pub(crate) fn curves(&self, trials: &[Trial]) -> Vec<Curve> {
        let curve = |trial: &Trial| {
            let end = trial.measurement(0).filter(|_| !trial.stops_short(self));
            Curve { reports: self.gains(&trial.reports), end: end.map(|end| self.outcomes()[0].gain(end.value)) }
        };
        trials.iter().filter(|trial| trial.status != Status::Pending && !trial.reports.is_empty()).map(curve).collect()
    }
}

impl Trial {
    /// Whether it was pruned, or its curve ends below the target fidelity.
    pub fn stops_short(&self, space: &Space) -> bool {
        self.status == Status::Pruned || space.curve_axis().is_some_and(|(k, target)| self.point.0[k] < target)
    }

    /// Joins one more `row` of the same trial to it. The row that has come furthest says how the trial stands.
    ///
    /// Without a fidelity, that is the new one, and its reports take the next steps. With one, a report at a step that the
    /// curve has already replaces the earlier one, and the result is true.
    pub fn join(&mut self, mut row: Self, space: &Space) -> Result<bool> {
        let keys = [&self.point, &row.point].map(|point| space.trial_key(point));
        if let Some(k) = (0..keys[0].len()).find(|&k| keys[0][k] != keys[1][k]) {
            refuse!(
                "an earlier row of this trial has another `{}`; rows that share a name are one setting's learning curve",
                space.parameters()[k].name
            );
        }
        let mut reports = std::mem::take(&mut self.reports);
        let mut has_replaced = false;
        for mut report in std::mem::take(&mut row.reports) {
            if space.curve_axis().is_none() {
                report.step = reports.last().map_or(1.0, |last| last.step + 1.0);
            }
            let position = reports.partition_point(|earlier| earlier.step < report.step);
            let is_repeated = reports.get(position).is_some_and(|earlier| earlier.step == report.step);
            reports.splice(position..position + usize::from(is_repeated), [report]);
            has_replaced |= is_repeated;
        }
        if space.curve_axis().is_none_or(|(k, _)| row.point.0[k] >= self.point.0[k]) {
            *self = row;
        }
        self.reports = reports;
        Ok(has_replaced)
    }
}
