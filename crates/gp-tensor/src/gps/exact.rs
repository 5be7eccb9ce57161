//! The exact GP with a constant mean.

use std::sync::Arc;

use super::Gp;
use crate::posterior::KernelProcess;
use crate::{Batch, Hyperparameter, Result, SharedKernel, SharedPosterior, Tensor, Unpack, defaults};

/// A GP with a constant mean and Gaussian noise:
///
/// y ~ N(c, k(X, X) + σ²I)
///
/// Its θ is the kernel's, then c and σ².
///
/// ```
/// use gp_tensor::gps::{ExactGp, Gp};
/// use gp_tensor::kernels::{Linear, Stationary};
/// use gp_tensor::{Batch, Compute, Rows, initial_values, read, value_and_gradient};
///
/// let cpu = Compute::cpu();
/// let data = Batch::new(&[&Rows::new(vec![0.1, 0.5, 0.9], vec![-1.0, 0.2, 0.8])], &cpu);
/// let gp = ExactGp::new(Stationary::matern52(1) + Linear);
/// let theta = cpu.row(&initial_values(&gp.parameters()));
///
/// let (_, gradient) = value_and_gradient(theta.clone(), |theta| gp.log_likelihood(theta, &data));
/// assert_eq!(read(gradient)?.len(), 5);
///
/// let prediction = gp.posterior(theta, &data)?.project(cpu.rows(&[0.5], 1));
/// assert!((read(prediction.mean)?[0] - 0.2).abs() < 0.05);
/// # Ok::<(), gp_tensor::Error>(())
/// ```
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
