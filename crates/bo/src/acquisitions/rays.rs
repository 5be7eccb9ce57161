//! The expected gain in hypervolume by random scalarisations (Golovin and Zhang, ICML 2020), at a cost linear in objectives.
//!
//! A ray from the reference point leaves the dominated region at the distance t, which is the front's best scalarisation.
//! A trial gains each point z further out that it comes to dominate. So with m objectives, and up to a constant,
//!
//! gain = E_ray ∫ₜ^∞ τ^(m − 1) Πₖ P(fₖ > zₖ(τ)) dτ
//!
//! Each draw of the front has rays of its own, and each ray one node of the integral.

use gp_tensor::Tensor;
use gp_tensor::draws::{normal_quantile, sobol};
use gp_tensor::ops::{log_mean_exp, log_normal_cdf};

use super::reference::{Baseline, FRINGE_WEIGHT};
use super::{AcquisitionContext, Fantasies, Scorer};

/// Rays for each of the acquisition's draws.
const RAYS: usize = 24;
/// Nodes lie this far beyond the front, in units of its extent, and evenly on a log scale in between.
const NEAREST: f64 = 0.003;
const FARTHEST: f64 = 1.0;

/// One node of the integral.
struct Node {
    /// Per objective, in the model's units.
    levels: Vec<f64>,
    log_weight: f64,
}

/// The node for these `uniforms`, one per objective and one more, beyond the `front`.
fn node(uniforms: &[f64], front: &[Vec<f64>], baseline: &Baseline) -> Node {
    let Baseline { reference, fringe_tops, extents, .. } = baseline;
    let objectives = reference.len();
    let direction: Vec<f64> = uniforms[..objectives].iter().map(|u| normal_quantile(0.5 + 0.5 * u).max(1e-6)).collect();
    let length = direction.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
    let step: Vec<f64> = direction.iter().zip(extents).map(|(entry, extent)| extent * entry / length).collect();

    let reach =
        |point: &Vec<f64>| (0..objectives).map(|k| (point[k] - reference[k]) / step[k]).fold(f64::MAX, f64::min);
    let beyond = NEAREST * (FARTHEST / NEAREST).powf(uniforms[objectives]);
    let distance = front.iter().map(reach).fold(0.0, f64::max) + beyond;
    let levels: Vec<f64> = (0..objectives).map(|k| reference[k] + distance * step[k]).collect();
    let fringes = levels.iter().zip(fringe_tops).filter(|(level, top)| level < top).count();
    let log_weight = (objectives - 1) as f64 * distance.ln() + beyond.ln() + fringes as f64 * FRINGE_WEIGHT.ln();
    Node { levels, log_weight }
}

/// The log of the gain over the fronts of the `fantasies`.
pub(super) fn gain(context: &AcquisitionContext, fantasies: Fantasies, baseline: &Baseline) -> Scorer {
    let Baseline { reference, extents, .. } = baseline;
    let (draws, compute) = (fantasies.feasible.len(), context.compute);
    let rays = RAYS * context.settings.draws / draws;
    let uniforms = sobol(draws * rays, reference.len() + 1, !context.seed);
    let numbered = uniforms.chunks(reference.len() + 1).enumerate();
    let nodes: Vec<Node> =
        numbered.map(|(ray, uniforms)| node(uniforms, &fantasies.feasible[ray / rays], baseline)).collect();

    // `[S, 1, rays]` each.
    let by_draw =
        |of: &dyn Fn(&Node) -> f64| compute.tensor(nodes.iter().map(of).collect::<Vec<_>>(), [draws, 1, rays]);
    let levels: Vec<Tensor> = (0..reference.len()).map(|k| by_draw(&|node| node.levels[k])).collect();
    let log_volume: f64 = extents.iter().map(|extent| extent.ln()).sum();
    let log_weights = by_draw(&|node| node.log_weight + log_volume);
    // The nodes cannot tell finer differences apart, and a formula has no deviation at all.
    let least_variances: Vec<f64> = extents.iter().map(|extent| (NEAREST * extent).powi(2)).collect();
    let constrained = context.constrained(&fantasies.beliefs);
    Box::new(move |x| {
        let each = fantasies.beliefs.iter().zip(&levels).zip(&least_variances);
        let log_terms = each.fold(log_weights.clone(), |sum, ((belief, levels), &least_variance)| {
            let f = belief.posterior.project(x.clone());
            let deviation = f.variance.clamp_min(least_variance).sqrt().swap_dims(0, 2);
            log_normal_cdf((f.mean.swap_dims(0, 2) - levels.clone()) / deviation) + sum
        });
        log_mean_exp(constrained(log_mean_exp(log_terms, 2).swap_dims(0, 2), &x), 2)
    })
}
