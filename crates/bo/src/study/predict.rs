//! Predictions in the user's units.

use std::sync::Arc;

use gp_tensor::optim::in_parallel;
use gp_tensor::posterior::POINTS_PER_CHUNK;
use gp_tensor::{Tensor, read};

use super::Study;
use super::distribution::{Distribution, WarpedNormal};
use crate::acquisitions::Desirability;
use crate::models::Mixture;
use crate::{Error, Point, Result, refuse};

/// Beyond this, an interval's ends would only show how the warp is continued past the data.
const HIGHEST_LEVEL: f64 = 0.999_999;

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
    /// If the objectives make a score: its expected value, from 0 where any is unacceptable to 1 where all are ideal.
    pub desirability: Option<f64>,
    /// The same with its shortfalls and without its ceiling, by which settings are ranked.
    pub(super) score: Option<f64>,
    pub(super) distributions: Vec<Distribution>,
}

impl Prediction {
    /// From each outcome's distribution, the objectives' `desirabilities`, and the `chance` that no part of a trial fails.
    fn new(distributions: Vec<Distribution>, desirabilities: Option<&[Desirability]>, chance: f64) -> Result<Self> {
        let mut outcomes = Vec::new();
        for distribution in &distributions {
            let [mean, sd] = distribution.moments();
            if !(mean.is_finite() && sd.is_finite()) {
                let what = format!("a prediction of `{}`", distribution.outcome.name);
                return Err(Error::Numerical(gp_tensor::Error::NotFinite(what)));
            }
            outcomes.push(Estimate { mean, sd });
        }
        let feasibility = chance * distributions.iter().map(Distribution::feasibility).product::<f64>();
        // The outcomes are independent, so the expectation of their product is the product of theirs.
        let expected = desirabilities.map(|desirabilities| {
            let each = || distributions.iter().zip(desirabilities);
            let factors = each().map(|(outcome, desirability)| outcome.expectation(|value| desirability.factor(value)));
            let shortfalls =
                each().map(|(outcome, desirability)| outcome.expectation(|value| desirability.shortfall(value)));
            (factors.product::<f64>(), shortfalls.sum::<f64>())
        });
        let desirability = expected.map(|(product, _)| product.min(1.0));
        let score = expected.map(|(product, shortfall)| product - shortfall);
        Ok(Self { outcomes, feasibility, desirability, score, distributions })
    }

    /// Per outcome, the two posterior quantiles between which it lies with the probability `level`, such as 0.9.
    ///
    /// Unlike a mean plus or minus some deviations, they follow a skewed outcome, and stay inside an objective's range.
    pub fn intervals(&self, level: f64) -> Result<Vec<[f64; 2]>> {
        Self::check_level(level)?;
        Ok(self.distributions.iter().map(|distribution| distribution.interval(level)).collect())
    }

    /// Checks that `level` is one that an interval can have.
    pub fn check_level(level: f64) -> Result<()> {
        if !(level > 0.0 && level <= HIGHEST_LEVEL) {
            refuse!("an interval's level is {level}, and must be above 0 and at most {HIGHEST_LEVEL}, such as 0.9");
        }
        Ok(())
    }
}

impl Study {
    /// Predicts the underlying functions at `points`. A given parameter that is empty there has the study's value.
    pub fn predict(&mut self, points: &[Point]) -> Result<Vec<Prediction>> {
        self.estimate_along_curves(&self.with_given_values(points)?, false)
    }

    /// Predicts new measurements at `points`, noise included.
    pub fn predict_with_noise(&mut self, points: &[Point]) -> Result<Vec<Prediction>> {
        self.estimate_along_curves(&self.with_given_values(points)?, true)
    }

    /// Predictions at checked `points`, from the study's own beliefs.
    pub(super) fn estimate(&mut self, points: &[Point], with_noise: bool) -> Result<Vec<Prediction>> {
        self.condition()?;
        let chunks: Vec<&[Point]> = points.chunks(POINTS_PER_CHUNK).collect();
        let chunks = in_parallel(&self.options.compute, &chunks, |chunk| -> Result<Vec<Prediction>> {
            self.options.monitor.check()?;
            let x = self.space.encode(*chunk);
            let mut by_point = vec![Vec::new(); chunk.len()];
            for outcome in 0..self.beliefs.len() {
                let distributions = self.distributions(outcome, &x, with_noise)?;
                by_point.iter_mut().zip(distributions).for_each(|(all, own)| all.push(own));
            }
            let chances = match &self.log_chance_of_whole_result {
                Some(log_chance) => {
                    read(log_chance(self.options.compute.rows(&x, self.space.parameters().len())).exp())?
                }
                None => vec![1.0; chunk.len()],
            };
            let prediction = |(distributions, chance)| Prediction::new(distributions, self.score.as_deref(), chance);
            by_point.into_iter().zip(chances).map(prediction).collect()
        })?;
        Ok(chunks.into_iter().flatten().collect())
    }

    /// One outcome's distribution at each of the encoded points `x`.
    pub(super) fn distributions(&self, outcome: usize, x: &[f64], with_noise: bool) -> Result<Vec<Distribution>> {
        let width = self.space.parameters().len();
        let (processes, factor) = self.beliefs[outcome].as_reported();
        // A test is predicted by its chance, which is the same for a new trial.
        let with_noise = with_noise && !self.space.outcomes()[outcome].is_pass_fail;
        let mut parts_by_point = vec![Vec::new(); x.len() / width];
        for (probability, process) in processes.iter() {
            let f = process.members().project(self.options.compute.rows(x, width));
            let moments = read(Tensor::cat(vec![f.mean, f.variance.clamp_min(0.0)], 2))?;
            let by_member = moments.as_chunks::<2>().0.chunks(parts_by_point.len());

            for (scale_probability, scale) in process.scales.iter() {
                let weight = probability * scale_probability / process.count() as f64;
                let scale = Arc::new(scale.clone());
                for (moments, noise) in by_member.clone().zip(process.noises.iter().cycle()) {
                    for (parts, &[mean, variance]) in parts_by_point.iter_mut().zip(moments) {
                        let variance = factor * if with_noise { variance + noise } else { variance };
                        parts.push((weight, WarpedNormal { scale: scale.clone(), mean, variance }));
                    }
                }
            }
        }
        let outcome = Arc::new(self.space.outcomes()[outcome].clone());
        let distribution = |parts| match Mixture::new(parts) {
            Some(parts) => Ok(Distribution { outcome: outcome.clone(), parts }),
            None => refuse!("the model's belief about `{}` has no noise variance", outcome.name),
        };
        parts_by_point.into_iter().map(distribution).collect()
    }
}
