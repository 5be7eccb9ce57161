//! Processes that have seen no data: from a kernel, and from features with Gaussian weights.

use super::{Posterior, Projection};
use crate::ops::squared_norms;
use crate::{SharedKernel, Tensor, ops::broadcast};

/// GP(mean, k_θ).
pub struct KernelProcess {
    /// The covariance function.
    pub kernel: SharedKernel,
    /// Its parameters, `[B, 1, P]`.
    pub theta: Tensor,
    /// `[B, 1, 1]`
    pub mean: Tensor,
}

impl Posterior for KernelProcess {
    fn project(&self, x: Tensor) -> Projection {
        let variance = self.kernel.diagonal(self.theta.clone(), x.clone());
        Projection { mean: broadcast(self.mean.clone(), variance.dims()), variance, saved: vec![x], inner: vec![] }
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        self.kernel.gram(self.theta.clone(), left.saved[0].clone(), right.saved[0].clone())
    }
}

/// f(x) = mean(x) + φ(x)·w with w ~ N(0, I), from a function that gives the mean `[B, q, 1]` and φ `[B, q, r]`.
pub struct FeatureProcess<F>(pub F);

impl<F: Fn(Tensor) -> (Tensor, Tensor) + Send + Sync> Posterior for FeatureProcess<F> {
    fn project(&self, x: Tensor) -> Projection {
        let (mean, features) = (self.0)(x);
        Projection { mean, variance: squared_norms(features.clone()), saved: vec![features], inner: vec![] }
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        left.saved[0].clone().matmul(right.saved[0].clone().transpose())
    }
}
