//! The noisy expected improvement of a whole batch, by reparameterised quasi-Monte Carlo.

use gp_tensor::ops::{cholesky_flagged, log_improvement, log_mean_exp};
use gp_tensor::{Compute, Posterior, Tensor};

use super::log_space::log_probability_within;
use super::{AcquisitionContext, NoisyIncumbents, Scorer};
use crate::Result;

/// The width, in standard deviations of the outcomes, over which max(·, 0) and a constraint's edge are smoothed.
const SMOOTHING: f64 = 0.01;
/// The maximum over a batch is the norm of this order.
const SHARPNESS: f64 = 20.0;

/// Joint draws `[R, q, S]` at R batches `[1, R · q, d]`, from `normals` `[1, q, S]`.
fn draw(posterior: &dyn Posterior, x: &Tensor, normals: Tensor) -> Tensor {
    let ((mean, covariance), size, compute) = (posterior.joint(x.clone()), normals.dims()[1], Compute::of(x));
    let (batches, draws) = (x.dims()[1] / size, mean.dims()[2]);
    let blocks =
        (0..batches).map(|batch| covariance.clone().narrow(1, batch * size, size).narrow(2, batch * size, size));
    let (root, failed) =
        cholesky_flagged(Tensor::cat(blocks.collect(), 0) + compute.identity(size) * (10.0 * compute.nugget()));
    mean.reshape([batches, size, draws]) + (root * (-failed + 1.0)).matmul(normals)
}

/// Scores R batches of `size` points each, `[1, R · size, d]` → `[1, R, 1]`: the log of the expected improvement of
/// a batch's best feasible point. It is for one objective.
pub fn batch_improvement(context: &AcquisitionContext, size: usize) -> Result<Scorer> {
    let draws = 4 * context.settings.draws;
    let NoisyIncumbents { beliefs, values: bests } = context.noisy_incumbents(draws)?;
    let normals = AcquisitionContext { seed: !context.seed, ..context.clone() }.normals(size * beliefs.len(), draws);
    let smoothing = context.compute.row(&[SMOOTHING]);
    Ok(Box::new(move |x| {
        let terms = beliefs.iter().enumerate().flat_map(|(outcome, belief)| {
            let values = draw(&*belief.posterior, &x, normals.clone().narrow(1, outcome * size, size));
            let bounds = [if outcome == 0 { f64::NEG_INFINITY } else { belief.bounds[0] }, belief.bounds[1]];
            let gain = bests
                .clone()
                .filter(|_| outcome == 0)
                .map(|best| log_improvement((values.clone() - best) / smoothing.clone()));
            let limit = bounds
                .iter()
                .any(|bound| bound.is_finite())
                .then(|| log_probability_within(values, smoothing.clone(), bounds));
            gain.map(|gain| gain + SMOOTHING.ln()).into_iter().chain(limit)
        });
        let each = terms.reduce(Tensor::add).expect("there is a best value or a constraint");
        let best = (log_mean_exp(each * SHARPNESS, 1) + (size as f64).ln()) * SHARPNESS.recip();
        log_mean_exp(best, 2).swap_dims(0, 1)
    }))
}
