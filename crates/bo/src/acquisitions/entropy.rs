//! `es` and `mes`: what a trial would tell about where the optimum is, and about how high it is.

use gp_tensor::ops::log_normal_cdf;
use gp_tensor::posterior::Conditioned;
use gp_tensor::{LOG_TWO_PI, Posterior, SharedPosterior, Tensor, read};

use super::analytic::Analytic;
use super::{Acquisition, AcquisitionContext, Scorer};
use crate::Result;
use crate::statistics::{deviation, ranking};

/// Points among which the optimum is sought, and how many of the likeliest then represent its location.
const CONTENDERS: usize = 192;
const REPRESENTERS: usize = 32;
/// Quadrature nodes for a trial's outcome, over ±3.5 of its deviations.
const NODES: usize = 17;
/// Keeps the logarithm of no information finite.
const TINY: f64 = 1e-12;

/// The points that could be the optimum, and joint draws of the objective there, one row per draw.
fn draw_contenders(context: &AcquisitionContext, draws: usize) -> Result<(Vec<f64>, Vec<f64>)> {
    let points = context.contenders(&[context.pool, context.observed, context.pending].concat(), CONTENDERS)?;
    let (x, normals) = (context.compute.rows(&points, context.width), context.normals(context.count(&points), draws));
    let feasibility = context.feasibility(&points)?;
    // Points that are probably infeasible cannot be the optimum, unless all are.
    let bar = 0.5 * feasibility.iter().fold(0.0, |best: f64, &own| best.max(own));
    let handicaps: Vec<f64> = feasibility.iter().map(|&own| if own < bar { -1e3 } else { 0.0 }).collect();
    let values = context.beliefs[0].posterior.sample(x, normals)? + context.compute.rows(&handicaps, 1);
    Ok((points, read(values.transpose())?))
}

/// The mutual information between a trial's outcome y and which representer is best.
///
/// Given a draw of the function at the representers, y is Gaussian and the winner is known. Summing over draws gives
/// their joint distribution on a grid of y, and the sum is smooth in x.
pub struct EntropySearch;

impl EntropySearch {
    /// The points most often best.
    pub(crate) fn representers(context: &AcquisitionContext) -> Result<Vec<f64>> {
        let (points, values) = draw_contenders(context, 256)?;
        let mut wins = vec![0.0; context.count(&points)];
        values.chunks(wins.len()).for_each(|draw| wins[ranking(draw)[0]] += 1.0);
        Ok(context.pick(&points, ranking(&wins).into_iter().take(REPRESENTERS)))
    }

    /// The log information about the best of `representers` `[1, Z, d]`, as a function of points and their noise.
    pub(crate) fn information(
        context: &AcquisitionContext,
        posterior: SharedPosterior,
        representers: Tensor,
    ) -> Result<impl Fn(Tensor, f64) -> Tensor + use<>> {
        let (compute, count, draws) = (context.compute, representers.dims()[1], 8 * context.settings.draws);
        let (given, values) = Conditioned::fantasize(posterior, representers, context.normals(count, draws))?;
        let mut winners = vec![0.0; draws * count];
        for (row, draw) in winners.chunks_mut(count).zip(read(values.transpose())?.chunks(count)) {
            row[ranking(draw)[0]] = 1.0;
        }
        let nodes: Vec<f64> = (0..NODES).map(|node| 7.0 * node as f64 / (NODES - 1) as f64 - 3.5).collect();
        let (winners, nodes) = (compute.rows(&winners, count), compute.rows(&nodes, 1));
        Ok(move |x: Tensor, noise: f64| {
            let f = given.project(x);
            let (means, unexplained) =
                (f.mean.swap_dims(0, 1), f.variance.clamp_min(0.0).swap_dims(0, 1) + (noise + TINY));
            let deviations = means.clone() - means.mean_dim(2);
            let total = deviations.clone().square().mean_dim(2) + unexplained.clone();
            // Narrower bumps would fall between the nodes.
            let width = (unexplained / total.clone()).clamp_min(0.05).sqrt();
            let bumps = (((nodes.clone() - deviations / total.sqrt()) / width).square() * -0.5).clamp_min(-60.0).exp();
            let table = bumps.matmul(winners.clone()) + TINY;
            let table = table.clone() / table.sum_dim(2).sum_dim(1);
            let independent = table.clone().sum_dim(2).log() + table.clone().sum_dim(1).log();
            let information = (table.clone() * (table.log() - independent)).sum_dim(2).sum_dim(1);
            (information.clamp_min(0.0) + TINY).log().swap_dims(0, 1)
        })
    }
}

impl Acquisition for EntropySearch {
    fn name(&self) -> &str {
        "es"
    }

    fn chooses_task(&self) -> bool {
        true
    }

    fn prepare(&self, context: &AcquisitionContext) -> Result<Scorer> {
        // A first result only sets the target's level, and so tells nothing about where its optimum is.
        if context.is_opening() {
            return Analytic::ExpectedImprovement.prepare(context);
        }
        let context = context.kriging_believer()?;
        let (objective, constrained) = (context.beliefs[0].clone(), context.constrained(&context.beliefs));
        let representers = context.compute.rows(&Self::representers(&context)?, context.width);
        let information = Self::information(&context, objective.posterior, representers)?;
        Ok(Box::new(move |x| constrained(information(x.clone(), objective.noise), &x)))
    }
}

/// Max-value entropy search (Wang and Jegelka): the mean of γφ(γ)/2Φ(γ) − ln Φ(γ), with γ = (f* − μ)/σ for drawn maxima
/// f*.
///
/// That is for an exact observation, so it is scaled by the share of the outcome's variance that is not noise.
///
/// It is also multiplied by the deviation of f*, which changes no pick for one process. In a mixture, it keeps a member that
/// already knows f* to three digits from outweighing one that knows nothing, by the information in a fourth.
pub struct MaxValueEntropy;

impl Acquisition for MaxValueEntropy {
    fn name(&self) -> &str {
        "mes"
    }

    fn prepare(&self, context: &AcquisitionContext) -> Result<Scorer> {
        let context = context.kriging_believer()?;
        let (points, values) = draw_contenders(&context, context.settings.draws)?;
        let maxima: Vec<f64> = values.chunks(context.count(&points)).map(|draw| draw[ranking(draw)[0]]).collect();
        let log_spread = (deviation(&maxima) + TINY).ln();
        let (maxima, objective) = (context.compute.row(&maxima), context.beliefs[0].clone());
        let constrained = context.constrained(&context.beliefs);
        Ok(Box::new(move |x| {
            let f = objective.posterior.project(x.clone());
            // Far below zero the two terms cancel to rounding; far above, both have vanished.
            let gap = ((maxima.clone() - f.mean.clone()) / f.deviation()).clamp(-4.0, 8.0);
            let log_below = log_normal_cdf(gap.clone());
            let hazard = ((gap.clone().square() + LOG_TWO_PI) * -0.5 - log_below.clone()).exp();
            let signal = f.deviation().square() / (f.deviation().square() + objective.noise);
            let information = (gap * hazard * 0.5 - log_below).mean_dim(2) * signal;
            constrained((information.clamp_min(0.0) + TINY).log() + log_spread, &x)
        }))
    }
}
