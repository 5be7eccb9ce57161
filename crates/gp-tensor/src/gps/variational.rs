//! The sparse variational GP, for any likelihood.

use std::sync::Arc;

use super::{Conditional, InducingValues, LatentGp};
use crate::likelihoods::{FurtherLatent, Gaussian};
use crate::means::Zero;
use crate::ops::{Accuracy, sum_over_batch};
use crate::posterior::Stack;
use crate::{
    Batch, Hyperparameter, Likelihood, Marginals, Result, SharedPosterior, Tensor, Theta, Unit, Unpack, labels,
};

/// A GP with any likelihood, summarised at inducing points (Hensman et al., arXiv:1309.6835 and arXiv:1411.2005):
///
/// ELBO = (N / batch) Σᵢ E_q log p(yᵢ | fᵢ) − KL(q(v) ‖ p(v))
///
/// Its θ `[1, 1, P]` is that of each latent function, then the likelihood's. If the likelihood reads
/// [several](Likelihood::further_latents), they lie along the batch axis, and share their inducing points.
/// [`GaussianProcess`](crate::GaussianProcess) trains one.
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

    /// Every latent function that the likelihood reads, each after its name if it is an auxiliary one.
    pub(crate) fn latents(&self) -> Vec<(Option<&'static str>, LatentGp)> {
        let further = self.likelihood.further_latents().into_iter().map(|latent| match latent {
            FurtherLatent::Peer => (None, self.latent.clone()),
            FurtherLatent::Auxiliary(name) => (Some(name), LatentGp::new(self.latent.kernel.clone(), Zero)),
        });
        [(None, self.latent.clone())].into_iter().chain(further).collect()
    }

    /// The hyperparameters, in the order of θ.
    pub fn parameters(&self) -> Vec<Hyperparameter> {
        let mut parameters = Vec::new();
        for (name, latent) in self.latents() {
            // An auxiliary function is not in the outcome's units.
            let in_its_units = |parameter: Hyperparameter| match name {
                Some(_) if parameter.unit().is_amplitude() => parameter.in_unit(Unit::None),
                _ => parameter,
            };
            parameters.extend(latent.parameters().into_iter().map(in_its_units));
        }
        [parameters, self.likelihood.parameters()].concat()
    }

    /// Each hyperparameter's path, in the order of θ.
    pub(crate) fn labels(&self) -> Vec<String> {
        let of_latents = self.latents().into_iter().flat_map(|(name, latent)| match name {
            Some(name) => labels::under(name, latent.labels()),
            None => latent.labels(),
        });
        of_latents.chain(labels::under("likelihood", labels::of_parameters(&self.likelihood.parameters()))).collect()
    }

    /// The next hyperparameters of `theta`, as the prior of the latent functions and the likelihood's θ.
    pub(crate) fn unpack(&self, theta: &mut Unpack) -> (SharedPosterior, Theta) {
        let mut priors: Vec<SharedPosterior> = self.latents().iter().map(|(_, latent)| latent.process(theta)).collect();
        let prior = if priors.len() == 1 { priors.remove(0) } else { Arc::new(Stack(priors)) };
        (prior, theta.named(&self.likelihood.parameters()))
    }

    /// For a conjugate likelihood with that `theta`: the noise variance `[B, n or 1, 1]` at `x`, where none is known.
    pub(crate) fn noise(&self, theta: &Theta, x: &Tensor) -> Tensor {
        self.likelihood.theta_at(theta, x).get(self.likelihood.parameters()[0].name())
    }

    /// Σᵢ E log p(yᵢ | fᵢ) over the rows of `data`, `[1, 1, 1]`, for the likelihood's `theta`.
    pub(crate) fn expectation(&self, theta: &Theta, data: &Batch, f: &Marginals) -> Tensor {
        let per_row = if data.has_known_noise() && self.likelihood.is_conjugate() {
            Gaussian::expected_log_density_with(data.noise(self.noise(theta, &data.x)), data.y.clone(), f)
        } else {
            self.likelihood.expected_log_density(&self.likelihood.theta_at(theta, &data.x), data.y.clone(), f)
        };
        (per_row * data.mask.clone()).sum_dim(1)
    }

    /// An unbiased estimate `[1, 1, 1]` of the ELBO from a `minibatch` that is the given `fraction` of all rows.
    pub fn elbo(&self, theta: Tensor, q: &InducingValues, minibatch: &Batch, fraction: f64) -> Tensor {
        self.elbo_to(Accuracy::Full, theta, q, minibatch, fraction)
    }

    /// [`VariationalGp::elbo`] to that `accuracy`.
    pub(crate) fn elbo_to(
        &self,
        accuracy: Accuracy,
        theta: Tensor,
        q: &InducingValues,
        minibatch: &Batch,
        fraction: f64,
    ) -> Tensor {
        let (prior, likelihood_theta) = self.unpack(&mut Unpack::new(theta));
        let conditional = Conditional::new(&*prior, q.points.clone(), minibatch.x.clone());
        let approximation = conditional.given(q.mean.clone(), q.covariance(), accuracy);

        let expectation = self.expectation(&likelihood_theta, minibatch, &approximation.f) * fraction.recip();
        expectation - q.kl_divergence() + sum_over_batch(approximation.failure)
    }

    /// The latent functions under q.
    pub fn posterior(&self, theta: Tensor, q: &InducingValues) -> Result<SharedPosterior> {
        q.posterior(self.unpack(&mut Unpack::new(theta)).0)
    }
}
