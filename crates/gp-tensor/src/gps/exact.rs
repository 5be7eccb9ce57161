//! The exact GP: y ~ N(c, K_θ + σ²I). θ = [the kernel's, c, σ²].

use std::sync::Arc;

use super::Gp;
use crate::posterior::KernelProcess;
use crate::{Batch, Hyperparameter, Result, SharedKernel, SharedPosterior, Tensor, Unpack, defaults};

/// A GP with a constant mean and Gaussian noise.
#[derive(Clone)]
pub struct ExactGp {
    /// The covariance function.
    pub kernel: SharedKernel,
    /// The constant mean c.
    pub mean: Hyperparameter,
    /// The noise variance σ², for rows where none is known.
    pub noise: Hyperparameter,
}

impl ExactGp {
    /// A GP with the default priors on mean and noise.
    pub fn new(kernel: impl Into<SharedKernel>) -> Self {
        Self { kernel: kernel.into(), mean: defaults::mean(), noise: defaults::noise() }
    }

    /// The number of parameters.
    pub fn count(&self) -> usize {
        self.kernel.count() + 2
    }

    /// The next parameters of `theta`, as the prior process and the noise variance `[B, 1, 1]`.
    pub fn unpack(&self, theta: &mut Unpack) -> (KernelProcess, Tensor) {
        let (kernel, shape) = (self.kernel.clone(), theta.take(self.kernel.count()));
        (KernelProcess { kernel, theta: shape, mean: theta.take(1) }, theta.take(1))
    }
}

impl Gp for ExactGp {
    fn parameters(&self) -> Vec<Hyperparameter> {
        [self.kernel.parameters(), vec![self.mean, self.noise]].concat()
    }

    fn log_likelihood(&self, theta: Tensor, data: &Batch) -> Tensor {
        let (prior, noise) = self.unpack(&mut Unpack::new(theta));
        data.log_likelihood(prior.mean, self.kernel.gram(prior.theta, data.x.clone(), data.x.clone()), noise)
    }

    fn prior(&self, theta: Tensor) -> Result<SharedPosterior> {
        Ok(Arc::new(self.unpack(&mut Unpack::new(theta)).0))
    }
}
