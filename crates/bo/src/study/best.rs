//! The best trials.

use std::collections::HashSet;

use super::{Estimate, Prediction, Study};
use crate::acquisitions::pareto_front;
use crate::{Outcome, Point, Result, Trial};

/// How good an `estimate` is for an `objective`. Near a target, that is the root of the expected squared miss.
fn gain(objective: &Outcome, estimate: &Estimate) -> f64 {
    let gain = objective.gain(estimate.mean);
    if objective.target.is_some() { -gain.hypot(estimate.sd) } else { gain }
}

impl Study {
    /// The measured, feasible trial with the best posterior mean, or with several objectives their Pareto set.
    ///
    /// Each comes as its position among the target's trials, with its prediction. A trial is feasible if the space
    /// [admits](crate::Space::admits) it, and it more likely than not meets the measured constraints. A trial stands
    /// for its setting [as it is answered for](Study::as_answered), and the prediction is for that.
    pub fn best(&mut self) -> Result<Vec<(usize, Prediction)>> {
        self.condition()?;
        let (rows, points): (Vec<usize>, Vec<Point>) = self.eligible().into_iter().unzip();
        let predicted = rows.into_iter().zip(self.predict(&points)?);
        let feasible: Vec<(usize, Prediction)> = predicted.filter(|(_, own)| own.feasibility >= 0.5).collect();

        let objectives = self.space.objectives();
        let gains = |own: &Prediction| objectives.iter().zip(&own.outcomes).map(|(a, b)| gain(a, b)).collect();
        let gains: Vec<Vec<f64>> = feasible.iter().map(|(_, prediction)| gains(prediction)).collect();
        let mut front = pareto_front(&gains);
        front.sort_by(|&a, &b| gains[b][0].total_cmp(&gains[a][0]));
        front.truncate(if objectives.len() == 1 { 1 } else { usize::MAX });
        Ok(front.into_iter().map(|index| feasible[index].clone()).collect())
    }

    /// Per setting that could be the best: its trial nearest to the target fidelity, and the point that it stands for.
    fn eligible(&self) -> Vec<(usize, Point)> {
        let (space, trials) = (&self.space, &self.target.trials);
        let mut rows: Vec<usize> = (0..trials.len())
            .filter(|&row| trials[row].has_succeeded() && !self.has_gone_wrong(&trials[row]))
            .collect();
        if let Some((k, fidelity)) = space.fidelity() {
            let distance = |row: usize| (trials[row].point.0[k] - fidelity.target).abs();
            rows.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        }
        let mut seen = HashSet::new();
        let points = self.as_answered(rows.iter().map(|&row| &trials[row].point));
        let mut settings: Vec<_> = rows.into_iter().zip(points).collect();
        // A trial that ran just as it is answered for has a measurement to show.
        settings.sort_by_key(|(row, point)| trials[*row].point != *point);
        settings.retain(|(_, point)| space.admits(point) && seen.insert(point.key()));
        settings
    }

    /// Whether an outlier, such as a diverged loss, counts against `trial`. The model all but ignores it, so its
    /// prediction there may look good.
    fn has_gone_wrong(&self, trial: &Trial) -> bool {
        let mut outcomes = self.space.outcomes().iter().zip(&self.beliefs).enumerate();
        outcomes.any(|(position, (outcome, belief))| {
            let usual_range = belief.processes.likeliest().scales.likeliest().usual_range;
            let is_objective = position < self.space.objectives().len();
            let is_bad = |value: f64| is_objective || value < outcome.bounds[0] || value > outcome.bounds[1];
            trial
                .measurement(position)
                .is_some_and(|own| !usual_range.contains(outcome.sign * own.value) && is_bad(own.value))
        })
    }
}
