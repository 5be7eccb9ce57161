//! The inducing-point GP with Titsias's collapsed bound. With Q = K_xz K_zz⁻¹ K_zx and noise N,
//!
//! log p(y) ≥ log N(y | c, Q + N) − ½ tr N⁻¹(K − Q)
//!
//! at a cost of n m² for n rows and m inducing points. θ is that of the exact GP.

use std::sync::Arc;

use super::{ExactGp, Gp};
use crate::ops::{FAILED_LOG_DENSITY, cholesky_flagged, solve_lower};
use crate::posterior::{Conditioned, KernelProcess};
use crate::{Batch, Compute, Hyperparameter, LOG_TWO_PI, Result, SharedPosterior, Tensor, Unpack};

/// A GP summarised at the first `inducing` rows of each task, so order the rows with that in mind.
#[derive(Clone)]
pub struct SparseGp {
    /// The GP to approximate.
    pub gp: ExactGp,
    /// The number of inducing points. No task may have fewer rows.
    pub inducing: usize,
}

/// What is added to K_zz, `[1, m, m]`: inducing points have no noise to keep it definite.
pub(crate) fn inducing_nugget(inducing: &Tensor) -> Tensor {
    let compute = Compute::of(inducing);
    compute.identity(inducing.dims()[1]) * (10.0 * compute.nugget())
}

/// K_xz L⁻ᵀ `[B, n, m]` for L Lᵀ = K_zz, and [`FAILED_LOG_DENSITY`] or 0 `[B, 1, 1]`.
pub(super) fn whitened_features(prior: &KernelProcess, inducing: Tensor, x: Tensor) -> (Tensor, Tensor) {
    let gram = |left: &Tensor| prior.kernel.gram(prior.theta.clone(), left.clone(), inducing.clone());
    let (factor, failed) = cholesky_flagged(gram(&inducing) + inducing_nugget(&inducing));
    let whitener = solve_lower(factor, Compute::of(&x).identity(inducing.dims()[1])).transpose();
    (gram(&x).matmul(whitener), failed * FAILED_LOG_DENSITY)
}

/// log N(residual | 0, F Fᵀ + diag noise) by Woodbury's identity, linear in the rows, and tr(Fᵀ N⁻¹ F).
///
/// `features` is `[B, n, r]`; the results are `[B, 1, 1]`.
pub(super) fn low_rank_log_density(
    features: Tensor,
    residual: Tensor,
    noise: Tensor,
    mask: Tensor,
) -> (Tensor, Tensor) {
    let identity = Compute::of(&features).identity(features.dims()[2]);
    let weighted = (features.clone() * (mask.clone() / noise.clone())).transpose();
    let (inner, pull) = (weighted.clone().matmul(features), weighted.matmul(residual.clone()));
    let diagonal = |matrix: Tensor| (matrix * identity.clone()).sum_dim(2);
    let (factor, failed) = cholesky_flagged(inner.clone() + identity.clone());
    let explained = (solve_lower(factor.clone(), pull).square() * 0.5 - diagonal(factor).log()).sum_dim(1);
    let independent = ((residual.square() / noise.clone() + noise.log() + LOG_TWO_PI) * mask).sum_dim(1) * -0.5;
    (independent + explained + failed * FAILED_LOG_DENSITY, diagonal(inner).sum_dim(1))
}

impl Gp for SparseGp {
    fn parameters(&self) -> Vec<Hyperparameter> {
        self.gp.parameters()
    }

    fn log_likelihood(&self, theta: Tensor, data: &Batch) -> Tensor {
        let (prior, noise) = self.gp.unpack(&mut Unpack::new(theta));
        let noise = data.noise(noise);
        let (features, failure) = whitened_features(&prior, data.x.clone().narrow(1, 0, self.inducing), data.x.clone());
        let total = prior.kernel.diagonal(prior.theta, data.x.clone()) * data.mask.clone() / noise.clone();
        let (fit, captured) = low_rank_log_density(features, data.y.clone() - prior.mean, noise, data.mask.clone());
        fit - (total.sum_dim(1) - captured) * 0.5 + failure
    }

    fn prior(&self, theta: Tensor) -> Result<SharedPosterior> {
        self.gp.prior(theta)
    }

    fn posterior(&self, theta: Tensor, data: &Batch) -> Result<SharedPosterior> {
        let (prior, noise) = self.gp.unpack(&mut Unpack::new(theta));
        Ok(Arc::new(Conditioned::sparse(Arc::new(prior), data.x.clone().narrow(1, 0, self.inducing), data, noise)?))
    }

    fn elements(&self, rows: usize) -> usize {
        rows * self.inducing
    }
}
