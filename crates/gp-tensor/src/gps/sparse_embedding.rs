//! The embedding GP for large tables.

use std::sync::Arc;

use super::{Conditional, EmbeddingGp, Gp, InducingValues};
use crate::likelihoods::Gaussian;
use crate::ops::Accuracy;
use crate::posterior::{Conditioned, KernelProcess};
use crate::{Batch, Compute, Hyperparameter, Posterior, Result, SharedPosterior, Tensor, Unpack};

/// An [`EmbeddingGp`] whose training step costs the same however many rows there are.
///
/// It has inducing points in the embedded space, with q(v) = N(w, R Rᵀ) as in [`InducingValues`], so
///
/// ELBO = Σᵢ E_q log N(yᵢ | fᵢ, σ²) − KL(q(v) ‖ N(0, I)) − Σ_c KL(q(z_c) ‖ N(0, I))
///
/// Its θ `[1, 1, P]` is the GP's, the inducing points, w, the diagonal of R, R below it (stored square), and the
/// levels'.
#[derive(Clone)]
pub struct SparseEmbeddingGp {
    /// The model to approximate.
    pub dense: EmbeddingGp,
    /// The number of inducing points.
    pub inducing: usize,
    /// The width of an embedded point.
    pub width: usize,
}

struct Parts {
    prior: KernelProcess,
    noise: Tensor,
    q: InducingValues,
    /// `[S, levels, latent]`
    latents: Tensor,
    /// The latents' KL divergence from their prior, `[1, 1, 1]`.
    latent_divergence: Tensor,
}

impl SparseEmbeddingGp {
    /// The parameters, in the order of θ. Set the inducing points before training.
    pub fn parameters(&self) -> Vec<Hyperparameter> {
        let (m, free) = (self.inducing, Hyperparameter::real(0.0, [-1e4, 1e4]));
        let variational =
            [vec![free; m * self.width + m], vec![Hyperparameter::positive(0.3, [1e-6, 10.0]); m], vec![free; m * m]];
        [self.dense.gp.parameters(), variational.concat(), self.dense.level_parameters()].concat()
    }

    fn unpack(&self, theta: Tensor, normals: Tensor) -> Parts {
        let (m, compute) = (self.inducing, Compute::of(&theta));
        let mut theta = Unpack::new(theta);
        let (prior, noise) = self.dense.gp.unpack(&mut theta);
        let points = theta.matrix(m, self.width);
        let mean = theta.matrix(m, 1);
        let diagonal = theta.matrix(m, 1);
        // Scaling each row by its diagonal entry lets a fixed step size suit both vague and certain directions.
        let root = (theta.matrix(m, m) * compute.below_diagonal(m) + compute.identity(m)) * diagonal;
        let (latents, latent_divergence) = self.dense.draw(&mut theta, normals);
        Parts { prior, noise, q: InducingValues { points, mean, root }, latents, latent_divergence }
    }

    /// An unbiased estimate `[1, 1, 1]` of the ELBO from a `minibatch` that is the given `fraction` of all rows.
    pub fn elbo(&self, theta: Tensor, minibatch: &Batch, fraction: f64, normals: Tensor) -> Tensor {
        let Parts { prior, noise, q, latents, latent_divergence } = self.unpack(theta, normals);
        let x = self.dense.embed(minibatch.x.clone(), &latents);
        let approximation =
            Conditional::new(&prior, q.points.clone(), x).given(q.mean.clone(), q.covariance(), Accuracy::Full);

        let noise = minibatch.noise(noise);
        let per_row = Gaussian::expected_log_density_with(noise, minibatch.y.clone(), &approximation.f);
        let expectation = (per_row * minibatch.mask.clone()).sum_dim(1).mean_dim(0) * fraction.recip();
        expectation - q.kl_divergence() - latent_divergence + approximation.failure
    }

    /// The GP on embedded points that q(v) describes.
    pub fn summary(&self, theta: Tensor) -> Result<SharedPosterior> {
        let normals = Compute::of(&theta).full([1, 1, 1], 0.0);
        let Parts { prior, q, .. } = self.unpack(theta, normals);
        q.posterior(Arc::new(prior))
    }

    /// The ELBO `[1, 1, 1]` of further rows given a fixed `summary`, as a function of the levels' part of θ.
    pub fn continued_elbo(&self, summary: &dyn Posterior, theta: Tensor, rows: &Batch, normals: Tensor) -> Tensor {
        let Parts { noise, latents, latent_divergence, .. } = self.unpack(theta, normals);
        let (mean, covariance) = summary.joint(self.dense.embed(rows.x.clone(), &latents));
        rows.log_likelihood(mean, covariance, noise).mean_dim(0) - latent_divergence
    }

    /// The mixture over the fixed draws `normals`, each conditioned exactly on the `further` rows.
    pub fn posterior(&self, theta: Tensor, further: Option<&Batch>, normals: Tensor) -> Result<SharedPosterior> {
        let Parts { noise, latents, .. } = self.unpack(theta.clone(), normals);
        let mut process = self.summary(theta)?;
        if let Some(rows) = further {
            process = Arc::new(Conditioned::on(process, &rows.at(self.dense.embed(rows.x.clone(), &latents)), noise)?);
        }
        Ok(self.dense.mix(process, latents))
    }
}
