//! A study's learning curves: stopping a trial early, and predicting a curve at an earlier step.

use indexmap::IndexMap;

use super::{Prediction, Study};
use crate::{Point, Report, Result, refuse};

impl Study {
    /// Whether to stop a running trial of the target, which has made these `reports`. [`Pruner`](crate::Pruner) has the rule.
    ///
    /// Record a trial that is stopped as [`Status::Pruned`](crate::Status::Pruned), with its reports.
    pub fn should_stop(&mut self, reports: &[Report]) -> Result<bool> {
        self.check_early_stopping()?;
        Report::check_all(reports)?;
        let prior = self.prior()?;
        Ok(prior.pruner().should_stop(&self.space.curves(&self.target.trials), &self.space.gains(reports)))
    }

    /// Checks that one curve can tell whether a trial of this study may win.
    pub fn check_early_stopping(&self) -> Result<()> {
        if self.space.objectives().len() > 1 {
            refuse!("trials can only be stopped early with one objective, since each may be best at another");
        }
        if self.space.first_measured() > 0 || self.space.outcomes()[0].is_pass_fail {
            refuse!("trials can only be stopped early by an objective that is a measured number");
        }
        if self.space.spec().costs.len() > 1 {
            refuse!("trials cannot be stopped early with [costs], since those of a side task are not meant to win");
        }
        Ok(())
    }

    /// Predictions at `points`. Curves count at one step, so each fidelity that is asked for has a belief of its own.
    pub(super) fn estimate_along_curves(&mut self, points: &[Point], with_noise: bool) -> Result<Vec<Prediction>> {
        let Some((k, target)) = self.space.curve_axis() else { return self.estimate(points, with_noise) };
        let has_curves = self.target.trials.iter().any(|trial| trial.is_informative() && !trial.reports.is_empty());
        let mut by_step = IndexMap::<Option<u64>, Vec<usize>>::new();
        for (position, point) in points.iter().enumerate() {
            by_step.entry((point.0[k] < target).then(|| point.0[k].to_bits())).or_default().push(position);
        }
        if !has_curves && by_step.keys().any(Option::is_some) {
            self.options.monitor.note(
                "past learning curves count by their ends, and the target has none yet to show its earlier steps",
            );
        }

        self.prior()?;
        let mut predictions = Vec::new();
        for (step, positions) in by_step {
            let horizon = step.filter(|_| has_curves).map(f64::from_bits);
            let mut earlier = horizon.map(|_| Self { horizon, beliefs: Vec::new(), ..self.clone() });
            let at_step: Vec<Point> = positions.iter().map(|&position| points[position].clone()).collect();
            predictions
                .extend(positions.into_iter().zip(earlier.as_mut().unwrap_or(self).estimate(&at_step, with_noise)?));
        }
        predictions.sort_by_key(|(position, _)| *position);
        Ok(predictions.into_iter().map(|(_, prediction)| prediction).collect())
    }
}
