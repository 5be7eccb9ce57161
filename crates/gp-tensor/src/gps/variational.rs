//! The sparse variational GP, for any likelihood.

use std::sync::Arc;

use super::{Conditional, InducingValues, LatentGp};
use crate::{Batch, Hyperparameter, Likelihood, Result, SharedPosterior, Tensor, Theta, Unpack};

/// A GP with any likelihood, summarised at inducing points (Hensman et al., arXiv:1309.6835 and arXiv:1411.2005):
///
/// ELBO = (N / batch) Σᵢ E_q log p(yᵢ | fᵢ) − KL(q(v) ‖ p(v))
///
/// Its θ `[1, 1, P]` is the latent function's, then the likelihood's. [`GaussianProcess`](crate::GaussianProcess)
/// trains one.
///
/// ```
/// use gp_tensor::gps::{InducingValues, LatentGp, VariationalGp};
/// use gp_tensor::{Batch, Compute, Rows, initial_values, kernels::Stationary, likelihoods::Bernoulli, means, read};
///
/// let cpu = Compute::cpu();
/// let gp = VariationalGp::new(LatentGp::new(Stationary::rbf(1), means::Zero), Bernoulli);
/// let theta = cpu.row(&initial_values(&gp.parameters()));
/// let q = InducingValues { points: cpu.rows(&[0.2, 0.8], 1), mean: cpu.rows(&[-1.0, 1.0], 1), root: cpu.identity(2) };
///
/// let data = Batch::new(&[&Rows::new(vec![0.1, 0.3, 0.9], vec![0.0, 0.0, 1.0])], &cpu);
/// assert!(read(gp.elbo(theta, &q, &data, 1.0))?[0] < 0.0);
/// # Ok::<(), gp_tensor::Error>(())
/// ```
#[derive(Clone)]
pub struct VariationalGp {
    /// The latent function.
    pub latent: LatentGp,
    /// How outcomes arise from it.
    pub likelihood: Arc<dyn Likelihood>,
}

impl VariationalGp {
    /// The model of outcomes that arise from `latent` through `likelihood`.
    pub fn new(latent: LatentGp, likelihood: impl Likelihood) -> Self {
        Self { latent, likelihood: Arc::new(likelihood) }
    }

    /// The hyperparameters, in the order of θ.
    pub fn parameters(&self) -> Vec<Hyperparameter> {
        [self.latent.parameters(), self.likelihood.parameters()].concat()
    }

    /// The next hyperparameters of `theta`, as the prior process and the likelihood's θ.
    pub(crate) fn unpack(&self, theta: &mut Unpack) -> (SharedPosterior, Theta) {
        let prior = self.latent.process(theta);
        (prior, theta.named(&self.likelihood.parameters()))
    }

    /// An unbiased estimate `[1, 1, 1]` of the ELBO from a `minibatch` that is the given `fraction` of all rows.
    pub fn elbo(&self, theta: Tensor, q: &InducingValues, minibatch: &Batch, fraction: f64) -> Tensor {
        let (prior, likelihood_theta) = self.unpack(&mut Unpack::new(theta));
        let conditional = Conditional::new(&*prior, q.points.clone(), minibatch.x.clone());
        let approximation = conditional.given(q.mean.clone(), q.covariance());

        let per_row = self.likelihood.expected_log_density(&likelihood_theta, minibatch.y.clone(), &approximation.f);
        let expectation = (per_row * minibatch.mask.clone()).sum_dim(1) * fraction.recip();
        expectation - q.kl_divergence() + approximation.failure
    }

    /// The latent function under q.
    pub fn posterior(&self, theta: Tensor, q: &InducingValues) -> Result<SharedPosterior> {
        q.posterior(self.latent.process(&mut Unpack::new(theta)))
    }
}
