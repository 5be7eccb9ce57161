//! The function underneath the data: a mean and a kernel, before any likelihood.

use std::sync::Arc;

use super::Gp;
use crate::kernels::FeatureSource;
use crate::ops::broadcast;
use crate::posterior::Draw;
use crate::{Batch, Hyperparameter, Mean, Posterior, Projection, Result, SharedKernel, SharedPosterior};
use crate::{Tensor, Theta, Unpack, labels};

/// The latent function f ~ GP(m, k).
///
/// Its θ is the kernel's, then the mean's.
#[derive(Clone)]
pub struct LatentGp {
    /// The covariance function k.
    pub kernel: SharedKernel,
    /// The mean function m.
    pub mean: Arc<dyn Mean>,
}

/// A [`LatentGp`] at given hyperparameters.
struct LatentProcess {
    gp: LatentGp,
    kernel_theta: Tensor,
    mean_theta: Theta,
}

impl LatentGp {
    /// The GP with this kernel and mean.
    pub fn new(kernel: impl Into<SharedKernel>, mean: impl Mean) -> Self {
        Self { kernel: kernel.into(), mean: Arc::new(mean) }
    }

    /// The hyperparameters, in the order of θ.
    pub fn parameters(&self) -> Vec<Hyperparameter> {
        [self.kernel.parameters(), self.mean.parameters()].concat()
    }

    /// Each hyperparameter's path.
    pub(crate) fn labels(&self) -> Vec<String> {
        [labels::under("kernel", self.kernel.labels()), labels::under("mean", self.mean.labels())].concat()
    }

    fn unpack(&self, theta: &mut Unpack) -> LatentProcess {
        let kernel_theta = theta.take(self.kernel.count());
        let mean_theta = theta.named(&self.mean.parameters());
        LatentProcess { gp: self.clone(), kernel_theta, mean_theta }
    }

    /// The mean `[B, n or 1, 1]` and the covariance `[B, n, n]` at `x`, under the next hyperparameters of `theta`.
    pub(crate) fn moments(&self, theta: &mut Unpack, x: &Tensor) -> (Tensor, Tensor) {
        let LatentProcess { kernel_theta, mean_theta, .. } = self.unpack(theta);
        (self.mean.evaluate(&mean_theta, x.clone()), self.kernel.gram(kernel_theta, x.clone(), x.clone()))
    }

    /// A function drawn from the process at the next hyperparameters of `theta`, on points of `width` coordinates.
    pub(crate) fn draw(&self, theta: &mut Unpack, width: usize, source: &mut FeatureSource) -> Result<Draw> {
        let LatentProcess { gp, kernel_theta, mean_theta } = self.unpack(theta);
        let features = self.kernel.random_features(kernel_theta, width, source)?;
        let weights = source.weights();
        Ok(Arc::new(move |x| features(x.clone()).matmul(weights.clone()) + gp.mean.evaluate(&mean_theta, x)))
    }

    /// The process at the next hyperparameters of `theta`.
    pub fn process(&self, theta: &mut Unpack) -> SharedPosterior {
        Arc::new(self.unpack(theta))
    }
}

impl Posterior for LatentProcess {
    fn project(&self, x: Tensor) -> Projection {
        let variance = self.gp.kernel.diagonal(self.kernel_theta.clone(), x.clone());
        let mean = broadcast(self.gp.mean.evaluate(&self.mean_theta, x.clone()), variance.dims());
        Projection { mean, variance, saved: vec![x], inner: vec![] }
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        self.gp.kernel.gram(self.kernel_theta.clone(), left.saved[0].clone(), right.saved[0].clone())
    }
}

/// A GP with any mean function and Gaussian noise, whose marginal likelihood is exact:
///
/// y ~ N(m(X), k(X, X) + σ²I)
///
/// Its θ is the latent function's, then σ². With a constant mean it is the [`ExactGp`](super::ExactGp).
#[derive(Clone)]
pub struct ConjugateGp {
    /// The latent function.
    pub latent: LatentGp,
    /// The noise variance σ², for rows where none is known.
    pub noise: Hyperparameter,
}

impl Gp for ConjugateGp {
    fn parameters(&self) -> Vec<Hyperparameter> {
        [self.latent.parameters(), vec![self.noise]].concat()
    }

    fn log_likelihood(&self, theta: Tensor, data: &Batch) -> Tensor {
        let mut theta = Unpack::new(theta);
        let (mean, covariance) = self.latent.moments(&mut theta, &data.x);
        data.log_likelihood(mean, covariance, theta.take(1))
    }

    fn prior(&self, theta: Tensor) -> Result<SharedPosterior> {
        Ok(self.latent.process(&mut Unpack::new(theta)))
    }
}
