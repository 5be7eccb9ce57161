//! Predictions in the user's units, and the best trials.

use gp_tensor::optim::in_parallel;
use gp_tensor::posterior::{POINTS_PER_CHUNK, marginals};

use super::Study;
use crate::acquisitions::pareto_front;
use crate::{Error, Point, Result};

/// A mean and a standard deviation in an outcome's own units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    /// The mean.
    pub mean: f64,
    /// The standard deviation.
    pub sd: f64,
}

/// What the target is expected to give at one setting.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// Per outcome of the space.
    pub outcomes: Vec<Estimate>,
    /// The probability that the bounds on measured columns hold; 1 if there are none.
    pub feasibility: f64,
}

impl Study {
    /// Predicts the underlying functions at `points`.
    pub fn predict(&mut self, points: &[Point]) -> Result<Vec<Prediction>> {
        self.estimate(points, false)
    }

    /// Predicts new measurements at `points`, noise included.
    pub fn predict_with_noise(&mut self, points: &[Point]) -> Result<Vec<Prediction>> {
        self.estimate(points, true)
    }

    fn estimate(&mut self, points: &[Point], with_noise: bool) -> Result<Vec<Prediction>> {
        points.iter().try_for_each(|point| self.space.check(point))?;
        self.fitted()?;
        let (space, compute) = (&self.space, &self.options.compute);
        let chunks = in_parallel(compute, &points.chunks(POINTS_PER_CHUNK).collect::<Vec<_>>(), |chunk| {
            self.options.monitor.check()?;
            let (x, mut predictions) =
                (space.encode(*chunk), vec![Prediction { outcomes: Vec::new(), feasibility: 1.0 }; chunk.len()]);
            for (fitted, outcome) in self.fitted.iter().zip(space.outcomes()) {
                let fitted = fitted.reported.as_deref().unwrap_or(fitted);
                let moments = marginals(&*fitted.posterior, &x, space.parameters().len(), chunk.len(), compute)?;
                for (prediction, [mean, variance]) in predictions.iter_mut().zip(moments) {
                    let variance = fitted.inflation * (variance + if with_noise { fitted.noise } else { 0.0 });
                    let [oriented, sd] = fitted.warp.moments(mean, variance);
                    if !(oriented.is_finite() && sd.is_finite()) {
                        return Err(Error::Numerical(gp_tensor::Error::NotFinite(format!(
                            "a prediction of `{}`",
                            outcome.name
                        ))));
                    }
                    prediction.outcomes.push(Estimate { mean: outcome.sign * oriented + 0.0, sd });
                    prediction.feasibility *= fitted.warp.probability(outcome.oriented_bounds(), mean, variance);
                }
            }
            Ok(predictions)
        })?;
        Ok(chunks.concat())
    }

    /// The measured, feasible trial with the best posterior mean, or with several objectives their Pareto set.
    ///
    /// Each comes as its position among the target's trials, with its prediction. A trial is feasible if it satisfies
    /// the linear constraints and more likely than not the measured ones.
    pub fn best(&mut self) -> Result<Vec<(usize, Prediction)>> {
        let (trials, mut seen) = (&self.target.trials, std::collections::HashSet::new());
        let measured = (0..trials.len())
            .filter(|&index| trials[index].is_measured() && self.space.satisfies(&trials[index].point));
        let measured: Vec<usize> = measured.filter(|&index| seen.insert(trials[index].point.key())).collect();
        let points: Vec<Point> = measured.iter().map(|&index| trials[index].point.clone()).collect();
        let feasible: Vec<_> =
            measured.into_iter().zip(self.predict(&points)?).filter(|(_, own)| own.feasibility >= 0.5).collect();
        let objectives = self.space.objectives();
        let gains = |own: &Prediction| {
            objectives.iter().zip(&own.outcomes).map(|(outcome, own)| outcome.sign * own.mean).collect()
        };
        let gains: Vec<Vec<f64>> = feasible.iter().map(|(_, prediction)| gains(prediction)).collect();
        let mut front = pareto_front(&gains);
        front.sort_by(|&a, &b| gains[b][0].total_cmp(&gains[a][0]));
        front.truncate(if objectives.len() == 1 { 1 } else { usize::MAX });
        Ok(front.into_iter().map(|index| feasible[index].clone()).collect())
    }
}
