//! One score of several objectives (Derringer and Suich, 1980), and its expected improvement.
//!
//! Each objective has a desirability dₖ from 0 to 1, and a shortfall sₖ by which it misses what is acceptable. The score is
//!
//! Π dₖ^wₖ − Σ wₖ sₖ, with Σ wₖ = 1
//!
//! So any acceptable setting beats any other, and the shortfalls guide a search that has not found one yet.

use gp_tensor::ops::{log_improvement, log_mean_exp, log_normal_cdf};
use gp_tensor::{Tensor, read};

use super::{AcquisitionContext, Fantasies, Scorer};
use crate::Result;

/// The width over which a search sees an edge of what is acceptable, as a share of its ramp, and that of max(·, 0).
const EDGE: f64 = 0.02;
const SMOOTHING: f64 = 0.01;
/// Draws of a new point's values for each draw at the tried ones.
const DRAWS_PER_FANTASY: usize = 4;
/// Observed points whose true values are drawn.
const BASELINE: usize = 48;
/// In a draw with nothing feasible, the incumbent lies this far below the worst that has been tried.
const INFEASIBLE_GAP: f64 = 1.0;

/// How desirability rises from the start of a ramp to its end.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    /// In a line from 0 to 1, where it stays.
    Capped,
    /// The same line, which goes on beyond an end that is only the best result so far.
    Open,
    /// At once. The end only gives shortfalls their unit.
    Step,
}

/// One side of an objective: from the value that is just acceptable toward the ideal one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ramp {
    pub start: f64,
    pub end: f64,
    pub shape: Shape,
}

/// What one objective's values are worth.
#[derive(Clone, Debug)]
pub(crate) struct Desirability {
    /// Its share of all weights.
    pub weight: f64,
    /// One, or two around a target.
    pub ramps: Vec<Ramp>,
}

impl Desirability {
    fn positions(&self, value: f64) -> impl Iterator<Item = (f64, Shape)> {
        self.ramps.iter().map(move |ramp| ((value - ramp.start) / (ramp.end - ramp.start), ramp.shape))
    }

    /// dʷ of a `value`.
    pub fn factor(&self, value: f64) -> f64 {
        let each = self.positions(value).map(|(position, shape)| match shape {
            Shape::Capped => position.clamp(0.0, 1.0),
            Shape::Open => position.max(0.0),
            Shape::Step => f64::from(position >= 0.0),
        });
        each.product::<f64>().powf(self.weight)
    }

    /// w · s of a `value`.
    pub fn shortfall(&self, value: f64) -> f64 {
        self.weight * self.positions(value).map(|(position, _)| (-position).max(0.0)).sum::<f64>()
    }

    /// The same for values that have been through the monotone function `map`.
    pub fn mapped(&self, map: impl Fn(f64) -> f64) -> Self {
        let ramps = self.ramps.iter().map(|ramp| Ramp { start: map(ramp.start), end: map(ramp.end), ..*ramp });
        Self { ramps: ramps.collect(), ..*self }
    }
}

/// The score with smooth edges, from one tensor of `values` per objective. All have one shape, and so has the score.
pub(super) fn smooth_score(desirabilities: &[Desirability], values: impl Iterator<Item = Tensor>) -> Tensor {
    let terms = desirabilities.iter().zip(values).flat_map(|(Desirability { weight, ramps }, values)| {
        ramps.iter().map(move |ramp| {
            let position = (values.clone() - ramp.start) / (ramp.end - ramp.start);
            let log_acceptable = log_normal_cdf(position.clone() / EDGE);
            let log_factor = match ramp.shape {
                Shape::Capped => log_acceptable + position.clone().clamp(EDGE, 1.0).log() * *weight,
                Shape::Open => log_acceptable + position.clone().clamp_min(EDGE).log() * *weight,
                Shape::Step => log_acceptable,
            };
            (log_factor, (-position).clamp_min(0.0) * *weight)
        })
    });
    let (log_product, shortfall) = terms.reduce(|a, b| (a.0 + b.0, a.1 + b.1)).expect("there is an objective");
    log_product.exp() - shortfall
}

/// The scores of some `points`, each of which is its objectives' values.
fn scores(desirabilities: &[Desirability], points: &[Vec<f64>], context: &AcquisitionContext) -> Result<Vec<f64>> {
    if points.is_empty() {
        return Ok(Vec::new());
    }
    let column = |k: usize| context.compute.row(&points.iter().map(|point| point[k]).collect::<Vec<_>>());
    Ok(read(smooth_score(desirabilities, (0..desirabilities.len()).map(column)))?)
}

/// The scores of the posterior means at the encoded `points`.
fn scores_of_means(desirabilities: &[Desirability], points: &[f64], context: &AcquisitionContext) -> Result<Vec<f64>> {
    let moments = (0..context.objectives).map(|k| context.moments(k, points)).collect::<Result<Vec<_>>>()?;
    let means = |point: usize| moments.iter().map(|objective| objective[point][0]).collect();
    scores(desirabilities, &(0..context.count(points)).map(means).collect::<Vec<_>>(), context)
}

/// The log of the expected improvement of the score, averaged over draws of the true values at the tried points.
///
/// The `desirabilities` are in the units of the `context`'s beliefs.
pub(super) fn improvement(context: &AcquisitionContext, desirabilities: &[Desirability]) -> Result<Scorer> {
    // While nothing is tried, the pool shows what is poor.
    let known = if context.observed.is_empty() { context.pool } else { context.observed };
    let of_means = scores_of_means(desirabilities, known, context)?;
    let floor = of_means.iter().copied().fold(0.0, f64::min) - INFEASIBLE_GAP;
    let hopes: Vec<f64> =
        of_means.iter().zip(context.feasibility(known)?).map(|(score, chance)| (score - floor) * chance).collect();
    let leaders = crate::statistics::ranking(&hopes).into_iter().take(BASELINE.min(context.count(context.observed)));

    let tried = [&context.pick(known, leaders), context.pending].concat();
    let Fantasies { beliefs, feasible } = context.fantasize_by_member(&tried, context.settings.draws)?;
    let mut all_scores = scores(desirabilities, &feasible.concat(), context)?.into_iter();
    let best_of = |points: &Vec<Vec<f64>>| all_scores.by_ref().take(points.len()).fold(floor, f64::max);
    let bests: Vec<f64> = feasible.iter().map(best_of).collect();

    // Draws run along the batch axis and the last one: `[R, 1, S]`.
    let fantasies = bests.len();
    let each = DRAWS_PER_FANTASY * context.settings.draws / fantasies;
    let normals =
        AcquisitionContext { seed: !context.seed, ..context.clone() }.normals(context.objectives, each * fantasies);
    let normals: Vec<Tensor> =
        (0..context.objectives).map(|k| normals.clone().narrow(1, k, 1).reshape([each, 1, fantasies])).collect();
    let bests = context.compute.row(&bests);
    let constrained = context.constrained(&beliefs);
    let desirabilities = desirabilities.to_vec();
    Ok(Box::new(move |x| {
        let values = beliefs.iter().zip(&normals).map(|(belief, normals)| {
            let f = belief.posterior.project(x.clone());
            f.deviation() * normals.clone() + f.mean
        });
        let gain =
            log_improvement((smooth_score(&desirabilities, values) - bests.clone()) / SMOOTHING) + SMOOTHING.ln();
        log_mean_exp(constrained(log_mean_exp(gain, 0), &x), 2)
    }))
}
