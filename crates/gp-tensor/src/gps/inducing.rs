//! Inducing points: what every sparse model is built from.
//!
//! The values u at the inducing points Z are whitened, u = m(Z) + L v with L Lᵀ = K_zz, so that v is N(0, I) a priori.

use std::sync::Arc;

use crate::ops::{
    Accuracy, FAILED_LOG_DENSITY, cholesky_flagged, diagonal, inducing_moments_to, invert_lower, sum_over_batch,
};
use crate::posterior::Conditioned;
use crate::{Compute, Marginals, Posterior, Result, SharedPosterior, Tensor};

/// The variance that is added to K_zz on that device: inducing points have no noise to keep it definite.
pub(crate) fn inducing_nugget_on(compute: &Compute) -> f64 {
    10.0 * compute.nugget()
}

/// That variance on the diagonal of `[1, m, m]`.
pub(crate) fn inducing_nugget(inducing: &Tensor) -> Tensor {
    let compute = Compute::of(inducing);
    compute.identity(inducing.dims()[1]) * inducing_nugget_on(&compute)
}

/// KL(N(w, S) ‖ N(0, I)) = ½ (wᵀw + tr S − m − log det S), from w `[L, m, 1]` and two numbers `[L, 1, 1]`.
///
/// It is summed over the L latent functions, to `[1, 1, 1]`.
pub(crate) fn whitened_kl_divergence(mean: Tensor, trace: Tensor, log_determinant: Tensor) -> Tensor {
    sum_over_batch((mean.square() - 1.0).sum_dim(1) + trace - log_determinant) * 0.5
}

/// A variational distribution q(v) = N(w, R Rᵀ) over the whitened values at inducing points.
///
/// Each of L latent functions has its own, independent of the others.
#[derive(Clone, Debug)]
pub struct InducingValues {
    /// Z, `[1, m, d]`.
    pub points: Tensor,
    /// w, `[L, m, 1]`.
    pub mean: Tensor,
    /// R `[L, m, m]`: triangular, with a positive diagonal.
    pub root: Tensor,
}

impl InducingValues {
    /// R Rᵀ, `[L, m, m]`.
    pub fn covariance(&self) -> Tensor {
        self.root.clone().matmul(self.root.clone().transpose())
    }

    /// KL(q(v) ‖ N(0, I)), `[1, 1, 1]`.
    pub fn kl_divergence(&self) -> Tensor {
        let [latents, m, _] = self.root.dims();
        let entries = self.root.clone().reshape([latents, 1, m * m]);
        let trace = entries.clone().matmul(entries.transpose());
        whitened_kl_divergence(self.mean.clone(), trace, diagonal(self.root.clone()).log().sum_dim(1) * 2.0)
    }

    /// The process that q makes of `prior`.
    pub fn posterior(&self, prior: SharedPosterior) -> Result<SharedPosterior> {
        let Self { points, mean, root } = self.clone();
        Ok(Arc::new(Conditioned::variational(prior, points, mean, root)?))
    }
}

/// p(f | v): the prior at some rows, and its covariances with the inducing points.
#[derive(Clone)]
pub(crate) struct Conditional {
    /// The prior's own mean and variance at the rows.
    pub prior: Marginals,
    /// K_zz, `[B, m, m]`.
    among: Tensor,
    /// K_xz, `[B, n, m]`.
    cross: Tensor,
}

/// q(f) at the rows of a [`Conditional`].
pub(crate) struct Approximation {
    pub f: Marginals,
    /// `[B, 1, 1]`: 0, or [`FAILED_LOG_DENSITY`] if K_zz has no Cholesky factor. It is added to a bound.
    pub failure: Tensor,
    /// L⁻¹ `[B, m, m]`, without a gradient.
    whitener: Tensor,
}

impl Conditional {
    /// For inducing `points` `[B, m, d]` and rows `x` `[B, n, d]`.
    pub fn new(prior: &dyn Posterior, points: Tensor, x: Tensor) -> Self {
        let nugget = inducing_nugget(&points);
        let points = prior.project(points);
        let rows = prior.project(x);
        Self {
            among: prior.covariance(&points, &points) + nugget,
            cross: prior.covariance(&rows, &points),
            prior: Marginals { mean: rows.mean, variance: rows.variance },
        }
    }

    /// A = K_xz L⁻ᵀ `[B, n, m]`, by which f depends on v, and a failure as in [`Approximation`].
    pub fn whitened(&self) -> (Tensor, Tensor) {
        let (factor, failed) = cholesky_flagged(self.among.clone());
        let whitener = invert_lower(factor);
        (self.cross.clone().matmul(whitener.transpose()), failed * FAILED_LOG_DENSITY)
    }

    /// q(f) = N(m(x) + A w, k(x, x) + A (S − I) Aᵀ) when q(v) has the `mean` w and the `covariance` S.
    pub fn given(&self, mean: Tensor, covariance: Tensor, accuracy: Accuracy) -> Approximation {
        let identity = Compute::of(&mean).identity(mean.dims()[1]);
        let added = inducing_moments_to(accuracy, self.among.clone(), self.cross.clone(), mean, covariance - identity);
        let f = Marginals {
            mean: self.prior.mean.clone() + added.mean,
            variance: self.prior.variance.clone() + added.variance,
        };
        Approximation { f, failure: added.failed * FAILED_LOG_DENSITY, whitener: added.whitener }
    }

    /// How far the mean of f moves at each row, `[B, n, 1]`, when that of v moves by `step` `[B, m, 1]`.
    pub fn shift(&self, approximation: &Approximation, step: Tensor) -> Tensor {
        self.cross.clone().without_autodiff().matmul(approximation.whitener.clone().transpose().matmul(step))
    }
}
