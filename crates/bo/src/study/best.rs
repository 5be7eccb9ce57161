//! The best trials, and those that measured better and were barred.

use std::collections::HashSet;

use super::{Prediction, Study};
use crate::acquisitions::pareto_front;
use crate::statistics::mean;
use crate::{Measurement, Point, Result, Status, Trial};

/// With a fidelity, a setting counts by its lower quartile, which is so many deviations below its mean. Otherwise one that
/// has hardly been run could displace a proven one by a hair.
const LOWER_QUARTILE: f64 = 0.674;

/// A trial that could be the best: its position among the target's, and the point that it stands for.
type Contender = (usize, Point);

impl Study {
    /// The measured, feasible trial with the best posterior mean or score, or with several objectives their Pareto set.
    ///
    /// Each comes as its position among the target's trials, with its prediction. A trial is feasible if the space
    /// [admits](crate::Space::admits) it, it has passed its tests, and it more likely than not meets the measured bounds.
    /// A trial stands for its setting [as it is answered for](Study::as_answered), and the prediction is for that.
    pub fn best(&mut self) -> Result<Vec<(usize, Prediction)>> {
        self.condition()?;
        let (rows, points): (Vec<usize>, Vec<Point>) = self.eligible().into_iter().unzip();
        let mut feasible: Vec<(usize, Prediction)> = rows.into_iter().zip(self.predict(&points)?).collect();
        feasible.retain(|(row, prediction)| self.unmet_bound(*row, prediction).is_none());

        let gains: Vec<Vec<f64>> = feasible.iter().map(|(_, prediction)| self.expected_gains(prediction)).collect();
        let mut front = pareto_front(&gains);
        front.sort_by(|&a, &b| gains[b][0].total_cmp(&gains[a][0]));
        front.truncate(if self.space.has_front() { usize::MAX } else { 1 });
        Ok(front.into_iter().map(|index| feasible[index].clone()).collect())
    }

    /// The trial at that position among the target's, with each outcome as the mean over all the runs of its setting,
    /// and the number of those runs.
    ///
    /// # Panics
    /// If the target has no such trial.
    pub fn with_replicates(&self, row: usize) -> (Trial, usize) {
        let trial = &self.target.trials[row];
        let is_replicate =
            |other: &&Trial| other.has_succeeded() && other.point == trial.point && other.context == trial.context;
        let runs: Vec<&Trial> = self.target.trials.iter().filter(is_replicate).collect();
        if runs.len() < 2 {
            return (trial.clone(), 1);
        }
        let mean_of = |outcome: usize| {
            let values: Vec<f64> = runs.iter().filter_map(|run| Some(run.measurement(outcome)?.value)).collect();
            let value = crate::space::round_at(mean(&values), mean(&values), 12);
            (!values.is_empty()).then_some(Measurement { value, error: None })
        };
        let status = Status::Measured((0..self.space.outcomes().len()).map(mean_of).collect());
        (Trial { status, ..trial.clone() }, runs.len())
    }

    /// The trials that could not be [best](Study::best), although none of the `best` ones has measured as well.
    ///
    /// Each comes as its position among the target's trials, with the reason as a clause.
    pub fn barred(&mut self, best: &[usize]) -> Result<Vec<(usize, String)>> {
        self.condition()?;
        let answers: Vec<Vec<f64>> =
            best.iter().filter_map(|&row| self.measured_gains(&self.with_replicates(row).0)).collect();
        let is_matched = |gains: Vec<f64>| answers.iter().any(|answer| answer.iter().zip(&gains).all(|(a, b)| a >= b));
        let trials = &self.target.trials;
        let is_rival = |row: &usize| !best.contains(row) && !self.measured_gains(&trials[*row]).is_none_or(is_matched);
        let rows: Vec<usize> = (0..trials.len()).filter(is_rival).collect();
        let points = self.as_answered(rows.iter().map(|&row| &trials[row].point));

        let predictions = self.predict(&points)?;
        let reason = |((&row, point), prediction): ((&usize, &Point), &Prediction)| {
            let reason = self.space.objection(point).or_else(|| self.mishap(&self.target.trials[row]));
            Some((row, reason.or_else(|| self.unmet_bound(row, prediction))?))
        };
        Ok(rows.iter().zip(&points).zip(&predictions).filter_map(reason).collect())
    }

    /// The numbers by which predictions are compared. Near a target, that is the root of the expected squared miss.
    fn expected_gains(&self, prediction: &Prediction) -> Vec<f64> {
        let caution = if self.space.fidelity().is_some() { LOWER_QUARTILE } else { 0.0 };
        let each = self.space.objectives().iter().zip(&prediction.outcomes).zip(&prediction.distributions);
        let gains = each.map(|((objective, estimate), distribution)| match (objective.window(), objective.target) {
            (Some(_), _) => -distribution.expectation(|value| objective.gain(value).powi(2)).sqrt(),
            (_, Some(_)) => -objective.gain(estimate.mean).hypot(estimate.sd),
            _ => objective.gain(estimate.mean) - caution * estimate.sd,
        });
        prediction.score.map_or_else(|| gains.collect(), |score| vec![score])
    }

    /// Per setting that could be the best, its trial nearest to the target fidelity.
    fn eligible(&self) -> Vec<Contender> {
        let (space, trials) = (&self.space, &self.target.trials);
        let mut rows: Vec<usize> =
            (0..trials.len()).filter(|&row| trials[row].is_measured() && self.mishap(&trials[row]).is_none()).collect();
        if let Some((k, fidelity)) = space.fidelity() {
            let distance = |row: usize| (trials[row].point.0[k] - fidelity.target).abs();
            rows.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        }
        let mut seen = HashSet::new();
        let points = self.as_answered(rows.iter().map(|&row| &trials[row].point));
        let mut settings: Vec<Contender> = rows.into_iter().zip(points).collect();
        // A trial that ran just as it is answered for has a measurement to show.
        settings.sort_by_key(|(row, point)| trials[*row].point != *point);
        settings.retain(|(_, point)| space.admits(point) && seen.insert(point.key()));
        settings
    }

    /// What has gone wrong with a measured `trial`, if anything has.
    ///
    /// The model all but ignores an outlier, such as a diverged loss, so its prediction there may look good.
    fn mishap(&self, trial: &Trial) -> Option<String> {
        let mut outcomes = self.space.outcomes().iter().zip(&self.beliefs).enumerate();
        outcomes.find_map(|(position, (outcome, belief))| {
            let Some(Measurement { value, .. }) = trial.measurement(position) else {
                return trial.failed_in_part.then(|| format!("its `{}` has failed", outcome.name));
            };
            let usual_range = belief.processes.likeliest().scales.likeliest().usual_range;
            let is_bad =
                position < self.space.objectives().len() || value < outcome.bounds[0] || value > outcome.bounds[1];
            (!usual_range.contains(outcome.sign * value) && is_bad)
                .then(|| format!("its `{}` is far from all others", outcome.name))
        })
    }

    /// The bound that the trial at that `row`, with this `prediction`, is taken not to meet, if there is one.
    ///
    /// A test that has been made counts by its results, since a classifier may doubt a lone pass.
    fn unmet_bound(&self, row: usize, prediction: &Prediction) -> Option<String> {
        let mut chances = Vec::new();
        for (position, outcome) in self.space.outcomes().iter().enumerate().filter(|(_, outcome)| outcome.is_bounded())
        {
            match outcome.is_pass_fail.then(|| self.with_replicates(row).0.measurement(position)).flatten() {
                Some(passes) if passes.value <= outcome.bounds[0] => {
                    return Some(format!("it has failed `{}`", outcome.name));
                }
                Some(_) => {}
                None => chances.push((prediction.distributions[position].feasibility(), &outcome.name)),
            }
        }
        let (_, least_likely) = chances.iter().min_by(|a, b| a.0.total_cmp(&b.0))?;
        let is_unlikely = chances.iter().map(|(chance, _)| chance).product::<f64>() < 0.5;
        is_unlikely.then(|| format!("it is unlikely to meet the constraint on `{least_likely}`"))
    }
}
