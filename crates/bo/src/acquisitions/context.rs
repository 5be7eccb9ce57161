//! What an acquisition is given, and what it can ask of the beliefs in it.

use gp_tensor::draws::normal_cdf;
use gp_tensor::posterior::{POINTS_PER_CHUNK, marginals};
use gp_tensor::{Compute, SharedPosterior, Tensor};

use super::log_space::log_probability_within;
use crate::statistics::ranking;
use crate::{AcquisitionSettings, Result};

/// The first trial should meet each measured bound with this probability. Any shortfall of its logarithm counts this
/// many times over.
const OPENING_FEASIBILITY: f64 = 0.6;
const OPENING_CAUTION: f64 = 30.0;

/// The tried settings with the best means, among which each member of an ensemble finds its incumbent.
const LEADERS: usize = 64;

/// One outcome, in its model's units, where more is better.
#[derive(Clone)]
pub struct Belief {
    /// The posterior over encoded points. If its hyperparameters are uncertain, it has the moments of an
    /// [ensemble](gp_tensor::Posterior::ensemble).
    pub posterior: SharedPosterior,
    /// The variance of a new measurement's noise.
    pub noise: f64,
    /// The acceptable range, infinite where there is no bound.
    pub bounds: [f64; 2],
}

/// Everything known when a point is chosen. Points are encoded and row-major.
#[derive(Clone)]
pub struct AcquisitionContext<'a> {
    /// The objectives, then the other outcomes.
    pub beliefs: Vec<Belief>,
    /// How many of them are objectives.
    pub objectives: usize,
    /// The number of coordinates of a point.
    pub width: usize,
    /// Feasible settings that have a result.
    pub observed: &'a [f64],
    /// Settings under way, and earlier picks of this batch.
    pub pending: &'a [f64],
    /// Untried settings spread over the space, or the candidates. There is at least one.
    pub pool: &'a [f64],
    /// The settings.
    pub settings: &'a AcquisitionSettings,
    /// Where tensors live.
    pub compute: &'a Compute,
    /// Differs from pick to pick.
    pub seed: u64,
}

impl AcquisitionContext<'_> {
    /// Means and variances of one outcome.
    pub fn moments(&self, outcome: usize, points: &[f64]) -> Result<Vec<[f64; 2]>> {
        Ok(marginals(&*self.beliefs[outcome].posterior, points, self.width, POINTS_PER_CHUNK, self.compute)?)
    }

    /// The number of row-major `points`.
    pub fn count(&self, points: &[f64]) -> usize {
        points.len() / self.width
    }

    /// Whether nothing has been tried or is under way.
    pub(super) fn is_opening(&self) -> bool {
        self.observed.is_empty() && self.pending.is_empty()
    }

    /// The `chosen` ones of the row-major `points`.
    pub fn pick(&self, points: &[f64], chosen: impl IntoIterator<Item = usize>) -> Vec<f64> {
        chosen.into_iter().flat_map(|index| &points[index * self.width..][..self.width]).copied().collect()
    }

    /// The outcomes whose bounds decide feasibility, with those bounds. An objective's lower bound is left out: it
    /// is the value to improve on.
    pub(super) fn limits(&self) -> impl Iterator<Item = (usize, [f64; 2])> {
        let limit = |(outcome, belief): (usize, &Belief)| {
            (outcome, [if outcome < self.objectives { f64::NEG_INFINITY } else { belief.bounds[0] }, belief.bounds[1]])
        };
        self.beliefs.iter().enumerate().map(limit).filter(|(_, bounds)| bounds.iter().any(|bound| bound.is_finite()))
    }

    /// The probability that each point meets the measured constraints.
    pub fn feasibility(&self, points: &[f64]) -> Result<Vec<f64>> {
        let mut products = vec![1.0; self.count(points)];
        for (outcome, bounds) in self.limits() {
            for (product, [mean, variance]) in products.iter_mut().zip(self.moments(outcome, points)?) {
                let [low, high] = bounds.map(|bound| normal_cdf((bound - mean) / variance.max(1e-18).sqrt()));
                *product *= high - low;
            }
        }
        Ok(products)
    }

    /// A function that adds the log probability of meeting the measured constraints at x `[1, q, d]` to a score.
    ///
    /// The first trial is kept to where they probably hold, since the search needs a feasible result to improve on.
    pub fn constrained(&self, beliefs: &[Belief]) -> impl Fn(Tensor, &Tensor) -> Tensor + use<> {
        let limits: Vec<_> =
            self.limits().map(|(outcome, bounds)| (beliefs[outcome].posterior.clone(), bounds)).collect();
        let is_opening = self.is_opening();
        move |score, x| {
            limits.iter().fold(score, |score, (posterior, bounds)| {
                let f = posterior.project(x.clone());
                let log_probability = log_probability_within(f.mean.clone(), f.deviation(), *bounds);
                if !is_opening {
                    return score + log_probability;
                }
                let shortfall = (log_probability.clone() - OPENING_FEASIBILITY.ln()).clamp_max(0.0);
                score + log_probability + shortfall * OPENING_CAUTION
            })
        }
    }

    /// The incumbent: the best posterior mean among the tried settings that are probably feasible, or `None` if none is.
    ///
    /// While nothing is tried, it is a little below the best that the model expects.
    pub fn incumbent(&self) -> Result<Option<f64>> {
        let tried = [self.observed, self.pending].concat();
        let lower_bound = self.beliefs[0].bounds[0];
        if self.is_opening() {
            return Ok(Some(self.opening_value()?.max(lower_bound)));
        }
        let means = self.moments(0, &tried)?.into_iter().map(|[mean, _]| mean.max(lower_bound));
        let feasible = means.zip(self.feasibility(&tried)?).filter(|&(_, feasibility)| feasibility >= 0.5);
        Ok(feasible.map(|(mean, _)| mean).reduce(f64::max))
    }

    /// The [incumbent](AcquisitionContext::incumbent) `[K, 1, 1]` of each of the objective's K `members`.
    pub(super) fn incumbents_of(&self, members: &SharedPosterior) -> Result<Option<Tensor>> {
        if self.is_opening() {
            return Ok(self.incumbent()?.map(|value| self.compute.row(&[value])));
        }
        let tried = [self.observed, self.pending].concat();
        let means: Vec<f64> = self.moments(0, &tried)?.into_iter().map(|[mean, _]| mean).collect();
        let feasibility = self.feasibility(&tried)?;
        let feasible = ranking(&means).into_iter().filter(|&point| feasibility[point] >= 0.5);
        let leaders = self.pick(&tried, feasible.take(LEADERS));
        if leaders.is_empty() {
            return Ok(None);
        }
        let best = members.project(self.compute.rows(&leaders, self.width)).mean.max_dim(1);
        let lower_bound = self.beliefs[0].bounds[0];
        Ok(Some(if lower_bound.is_finite() { best.clamp_min(lower_bound) } else { best }))
    }

    /// The value to improve on while nothing is tried: a little below the best that the model expects of a point that is
    /// likely to be feasible.
    pub(super) fn opening_value(&self) -> Result<f64> {
        let moments = self.moments(0, self.pool)?;
        let feasibility = self.feasibility(self.pool)?;
        let bar = OPENING_FEASIBILITY * feasibility.iter().copied().fold(0.0, f64::max);
        let merit = |(&[mean, _], &own): (&[f64; 2], &f64)| if own >= bar { mean } else { f64::NEG_INFINITY };
        let merits: Vec<f64> = moments.iter().zip(&feasibility).map(merit).collect();
        let [mean, variance] = moments[ranking(&merits)[0]];
        Ok(mean - variance.sqrt())
    }

    /// At most `most` of `points` that could be the best feasible one, likeliest first.
    pub fn contenders(&self, points: &[f64], most: usize) -> Result<Vec<f64>> {
        let (moments, feasibility) = (self.moments(0, points)?, self.feasibility(points)?);
        let bound = |index: usize, width: f64| moments[index][0] + width * moments[index][1].sqrt();
        let sure = (0..moments.len()).filter(|&index| feasibility[index] > 0.99);
        let safest = sure.max_by(|&a, &b| bound(a, -3.5).total_cmp(&bound(b, -3.5)));
        let bar = safest.map_or(f64::NEG_INFINITY, |safest| bound(safest, -3.5));
        let hopes: Vec<f64> =
            (0..moments.len()).map(|index| bound(index, 2.0) + feasibility[index].max(1e-30).ln()).collect();
        let mut chosen: Vec<usize> =
            ranking(&hopes).into_iter().filter(|&index| bound(index, 3.5) >= bar).take(most).collect();
        // A wide unknown region can fill the list. A draw's best among those alone could be worse than what is known.
        if let Some(safest) = safest.filter(|safest| !chosen.contains(safest))
            && let [_, .., last] = &mut chosen[..]
        {
            *last = safest;
        }
        Ok(self.pick(points, chosen))
    }
}
