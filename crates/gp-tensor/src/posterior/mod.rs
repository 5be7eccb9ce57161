//! The posterior interface, and the few building blocks from which every model's posterior is made.
//!
//! A [`Posterior`] is a batch of Gaussian processes. It first projects points, doing the work that depends on one
//! point at a time; covariances between projections are then cheap. That lets [`Conditioned`] put observations,
//! pending trials or fantasies on top of any of them.

mod combine;
mod conditioned;
mod ensemble;
mod unconditioned;

use std::sync::Arc;

pub(crate) use combine::weigh;
pub use combine::{Affine, Centred, Mapped, Mixture, Stack, Sum};
pub use conditioned::Conditioned;
pub use ensemble::Ensemble;
pub use unconditioned::{FeatureProcess, KernelProcess};

use crate::{Compute, Result, Tensor, ops, read};

/// Any posterior, cheap to clone.
pub type SharedPosterior = Arc<dyn Posterior>;

/// One function drawn from each of a batch of processes: `[1, q, d]` → `[B, q, 1]`.
pub(crate) type Draw = Arc<dyn Fn(Tensor) -> Tensor + Send + Sync>;

/// What a posterior knows about q points, one at a time.
#[derive(Clone, Debug)]
pub struct Projection {
    /// `[B, q, 1]`, or `[B, q, S]` after conditioning on S sets of outcomes at once.
    pub mean: Tensor,
    /// `[B, q, 1]`. Rounding can leave it just below zero.
    pub variance: Tensor,
    /// What the posterior needs again for covariances.
    pub saved: Vec<Tensor>,
    /// Projections by the posteriors that it is built on.
    pub inner: Vec<Projection>,
}

impl Projection {
    /// The standard deviation `[B, q, 1]`, kept above zero so that its gradient is finite.
    pub fn deviation(&self) -> Tensor {
        self.variance.clone().clamp_min(1e-12).sqrt()
    }
}

/// A batch of Gaussian processes, differentiable in x.
pub trait Posterior: Send + Sync {
    /// Mean and variance at `x` `[B or 1, q, d]`.
    fn project(&self, x: Tensor) -> Projection;

    /// The covariance `[B, q, p]` between two of this posterior's projections.
    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor;

    /// The diagonal `[B, q, 1]` of the [covariance](Posterior::covariance) between two projections of q points each.
    fn paired_covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        ops::diagonal(self.covariance(left, right))
    }

    /// The joint mean `[B, q, 1]` and covariance `[B, q, q]` at `x`.
    fn joint(&self, x: Tensor) -> (Tensor, Tensor) {
        let projection = self.project(x);
        let covariance = self.covariance(&projection, &projection);
        (projection.mean, covariance)
    }

    /// Joint samples `[B, q, S]` at `x`, reparameterised by standard `normals` `[B or 1, q, S]`.
    fn sample(&self, x: Tensor, normals: Tensor) -> Result<Tensor> {
        let (mean, covariance) = self.joint(x);
        Ok(mean + covariance_root(covariance)?.matmul(normals))
    }

    /// The [`Ensemble`] whose moments this process has, if it stands for one.
    fn ensemble(&self) -> Option<&Ensemble> {
        None
    }
}

/// A Cholesky factor of a posterior covariance `[B, q, q]`.
///
/// Such a matrix is a small difference of large ones, so its rounding is on the prior's scale and not on its own.
fn covariance_root(covariance: Tensor) -> Result<Tensor> {
    let compute = Compute::of(&covariance);
    let identity = compute.identity(covariance.dims()[1]);
    let attempt = |scale: f64| ops::cholesky(covariance.clone() + identity.clone() * (scale * compute.nugget()));
    attempt(1.0).or_else(|_| attempt(30.0)).or_else(|_| attempt(1000.0))
}

/// Points whose projection by any model fits in memory and in one GPU buffer.
pub const POINTS_PER_CHUNK: usize = 256;

/// Means and variances at row-major `points`, `chunk` of them at a time, for a posterior with a batch of one.
pub fn marginals(
    posterior: &dyn Posterior,
    points: &[f64],
    width: usize,
    chunk: usize,
    compute: &Compute,
) -> Result<Vec<[f64; 2]>> {
    let mut moments = Vec::with_capacity(points.len() / width);
    for points in points.chunks(chunk.max(1) * width) {
        let Projection { mean, variance, .. } = posterior.project(compute.rows(points, width));
        let both = read(Tensor::cat(vec![mean, variance.clamp_min(0.0)], 2))?;
        moments.extend(both.as_chunks::<2>().0);
    }
    Ok(moments)
}
