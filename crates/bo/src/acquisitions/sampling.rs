//! `thompson` and `prob-best`, which both draw the function at the most promising points.
//!
//! The constraints are drawn too, except for the first trial, which must be feasible in most draws and not just in one.

use gp_tensor::ops::{log_mean_exp, log_normal_cdf};

use super::{Acquisition, AcquisitionContext, Score, Scorer};
use crate::Result;

/// Points at which the function is drawn jointly.
const DRAWN_POINTS: usize = 256;

/// The best point of one posterior draw.
///
/// The draw is exact at the most promising points, and between them it is their posterior mean, which can be climbed.
pub struct Thompson;

impl Acquisition for Thompson {
    fn name(&self) -> &str {
        "thompson"
    }

    fn score(&self) -> Score {
        Score::Draw
    }

    fn prepare(&self, context: &AcquisitionContext) -> Result<Scorer> {
        let context = context.kriging_believer()?;
        let beliefs = context.fantasize(&context.contenders(context.pool, DRAWN_POINTS)?, 1)?.beliefs;
        let constrained = context.constrained(if context.is_opening() { &context.beliefs } else { &beliefs });
        Ok(Box::new(move |x| constrained(beliefs[0].posterior.project(x.clone()).mean, &x)))
    }
}

/// The probability that a point is the best of the untried ones.
pub struct ProbabilityOfBest;

impl Acquisition for ProbabilityOfBest {
    fn name(&self) -> &str {
        "prob-best"
    }

    fn stays_in_pool(&self) -> bool {
        true
    }

    /// Given a draw at the contenders, each of them is known, so it wins or loses outright; any other point wins
    /// with the probability of exceeding them all.
    fn prepare(&self, context: &AcquisitionContext) -> Result<Scorer> {
        let context = context.kriging_believer()?;
        let fantasies =
            context.fantasize(&context.contenders(context.pool, DRAWN_POINTS)?, 16 * context.settings.draws)?;
        let bar = |values: &Vec<Vec<f64>>| {
            let top = |top: [f64; 2], value: &Vec<f64>| [top[0].max(value[0]), top[1].max(top[0].min(value[0]))];
            let [first, second] = values.iter().fold([-100.0; 2], top);
            first.midpoint(second.max(first - 0.02))
        };
        let bars = context.compute.row(&fantasies.feasible.iter().map(bar).collect::<Vec<_>>());
        let constrained = context.constrained(if context.is_opening() { &context.beliefs } else { &fantasies.beliefs });
        Ok(Box::new(move |x| {
            let f = fantasies.beliefs[0].posterior.project(x.clone());
            log_mean_exp(constrained(log_normal_cdf((f.mean.clone() - bars.clone()) / f.deviation()), &x), 2)
        }))
    }
}
