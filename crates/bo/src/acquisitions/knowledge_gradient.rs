//! `kg` (Frazier et al., 2009; with a fidelity, Wu et al., arXiv:1903.04703): the expected rise in the best posterior
//! mean after one more trial.
//!
//! A trial at x moves the mean at each setting s along a line in one standard normal z:
//!
//! μ′(s) = μ(s) + z · Cov(f(s), f(x)) / √(Var f(x) + noise)
//!
//! The settings are the likeliest to be best, and x itself, all at the target fidelity. The expected maximum of their
//! lines has a closed form.
//!
//! With a fidelity, the answer is a setting that has been run, however cheaply. So a trial also gains what its own setting
//! is already expected to have over those.

use gp_tensor::ops::{broadcast, log_improvement, log_mean_exp};
use gp_tensor::{Compute, Tensor, read};

use super::{Acquisition, AcquisitionContext, FidelityAxis, Scorer};
use crate::Result;
use crate::statistics::ranking;

/// The settings that compete: so many with the best means, and so many more with the best upper bounds.
const LEADERS: usize = 8;
const CHALLENGERS: usize = 24;
/// Stands for infinity, which not every device keeps.
const FAR: f64 = 1e30;

pub struct KnowledgeGradient;

/// log (E maxᵢ (aᵢ + bᵢ z) − maxᵢ aᵢ) for standard normal z: `intercepts` a and `slopes` b `[q, K, 1]` → `[q, 1, 1]`.
///
/// The upper envelope bends wherever one line hands over to a steeper one. A bend at z = c that adds Δb to the slope adds
/// Δb · E max(z − |c|, 0) to the expectation.
fn log_expected_rise(intercepts: Tensor, slopes: Tensor) -> Tensor {
    let (compute, count) = (Compute::of(&slopes), slopes.dims()[1]);
    let distinct: Vec<f64> = (0..count).map(|line| line as f64 * compute.nugget() / count as f64).collect();
    let slopes = slopes + compute.rows(&distinct, 1);

    // Which lines meet on the envelope has no gradient. Lines through one point are parted in the order of their slopes.
    let b = slopes.clone().without_autodiff();
    let a = intercepts.clone().without_autodiff() - b.clone().square() * compute.nugget();
    let steeper_by = b.clone().transpose() - b;
    let crossings = (a.clone() - a.transpose()) / steeper_by.clone();
    let start = crossings.clone().mask_fill(steeper_by.clone().greater_equal_elem(0.0), -FAR).max_dim(2);
    let (end, successor) = crossings.mask_fill(steeper_by.lower_equal_elem(0.0), FAR).min_dim_with_indices(2);
    let has_no_bend = start.greater(end.clone()).bool_or(end.greater_elem(0.5 * FAR));

    let added_slope = (slopes.clone().gather(1, successor.clone()) - slopes).mask_fill(has_no_bend.clone(), 1.0);
    let bend = (intercepts.clone().gather(1, successor) - intercepts) / added_slope.clone();
    let terms = (log_improvement(-bend.abs()) + added_slope.log()).mask_fill(has_no_bend, -FAR);
    log_mean_exp(terms, 1) + (count as f64).ln()
}

/// Of the row-major `points`, those that are probably feasible and likeliest to be the best.
fn competitors(context: &AcquisitionContext, points: &[f64]) -> Result<Vec<f64>> {
    let (moments, feasibility) = (context.moments(0, points)?, context.feasibility(points)?);
    let by_bound = |width: f64| {
        let bounds: Vec<f64> = moments.iter().map(|[mean, variance]| mean + width * variance.sqrt()).collect();
        ranking(&bounds).into_iter().filter(|&point| feasibility[point] >= 0.5)
    };
    let mut chosen: Vec<usize> = by_bound(0.0).take(LEADERS).collect();
    let challengers: Vec<usize> = by_bound(2.0).filter(|point| !chosen.contains(point)).take(CHALLENGERS).collect();
    chosen.extend(challengers);
    Ok(context.pick(points, chosen))
}

/// The settings among which the best posterior mean is sought after a trial, beside that trial's own.
#[derive(Clone, Copy, PartialEq)]
enum Among {
    Tried,
    TriedAndPool,
}

/// The log of the expected rise in the posterior mean of the answer, which is the best of the tried settings.
pub fn gain_in_answer(context: &AcquisitionContext) -> Result<Scorer> {
    scorer(context, None, Among::Tried)
}

fn scorer(context: &AcquisitionContext, fidelity: Option<FidelityAxis>, among: Among) -> Result<Scorer> {
    let context = context.kriging_believer()?;
    let rows = |points: &[f64]| context.compute.rows(points, context.width);
    let has_fidelity = fidelity.is_some();
    let at_target = move |x: Tensor| fidelity.as_ref().map_or(x.clone(), |fidelity| fidelity.at_target(x));
    let constrained = context.constrained(&context.beliefs);

    let settings = read(at_target(rows(&[context.observed, context.pending, context.pool].concat())))?;
    let tried = &settings[..context.observed.len() + context.pending.len()];
    let competitors = competitors(&context, if among == Among::Tried { tried } else { &settings })?;
    if competitors.is_empty() {
        let zero = context.compute.row(&[0.0]);
        return Ok(Box::new(move |x| constrained(zero.clone(), &at_target(x))));
    }
    let (posterior, noise) = (context.beliefs[0].posterior.clone(), context.beliefs[0].noise);
    let competitors = posterior.project(rows(&competitors));
    let answer = AcquisitionContext { observed: tried, pending: &[], ..context.clone() }.incumbent()?;
    let answer = answer.filter(|_| (has_fidelity || among == Among::Tried) && !tried.is_empty());

    Ok(Box::new(move |x| {
        let (trial, setting) = (posterior.project(x.clone()), at_target(x));
        let (own_mean, own_covariance) = if has_fidelity {
            let own = posterior.project(setting.clone());
            (own.mean.clone(), posterior.paired_covariance(&trial, &own))
        } else {
            (trial.mean.clone(), trial.variance.clone())
        };
        let covariances = posterior.covariance(&trial, &competitors);
        let means = broadcast(competitors.mean.clone().transpose(), covariances.dims());

        let by_point = |others: Tensor, own: Tensor| {
            let lines = Tensor::cat(vec![others, own], 2);
            let [_, q, count] = lines.dims();
            lines.reshape([q, count, 1])
        };
        let deviation = (trial.deviation().square() + noise).sqrt().swap_dims(0, 1);
        let rise =
            log_expected_rise(by_point(means, own_mean.clone()), by_point(covariances, own_covariance) / deviation);
        let mut gains = vec![rise.swap_dims(0, 1)];
        gains.extend(answer.map(|answer| {
            let lead = own_mean - answer;
            lead.clone().clamp_min(FAR.recip()).log().mask_fill(lead.lower_equal_elem(0.0), -FAR)
        }));
        let count = gains.len() as f64;
        constrained(log_mean_exp(Tensor::cat(gains, 2), 2) + count.ln(), &setting)
    }))
}

impl Acquisition for KnowledgeGradient {
    fn name(&self) -> &str {
        "kg"
    }

    fn prepare(&self, context: &AcquisitionContext) -> Result<Scorer> {
        scorer(context, None, Among::TriedAndPool)
    }

    fn chooses_fidelity(&self) -> bool {
        true
    }

    fn prepare_with_fidelity(&self, context: &AcquisitionContext, fidelity: &FidelityAxis) -> Result<Scorer> {
        scorer(context, Some(fidelity.clone()), Among::TriedAndPool)
    }
}
