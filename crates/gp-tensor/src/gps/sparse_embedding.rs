//! The embedding GP for large tables: inducing points in the embedded space, and an ELBO that is a sum over rows.
//!
//! The whitened inducing values have q(u) = N(w, R Rᵀ), so
//!
//! ELBO = Σ_i E_q[log N(y_i | f_i, σ²)] − KL(q(u) ‖ N(0, I)) − Σ_c KL(q(z_c) ‖ N(0, I))
//!
//! θ `[1, 1, P]` = [the GP's, the inducing points, w, the diagonal of R, R below it (stored square), the levels'].

use std::sync::Arc;

use super::sparse::whitened_features;
use super::{EmbeddingGp, Gp};
use crate::posterior::{Conditioned, KernelProcess};
use crate::{Batch, Compute, Hyperparameter, LOG_TWO_PI, Posterior, Result, SharedPosterior, Tensor, Unpack};

/// An [`EmbeddingGp`] whose training step costs the same however many rows there are.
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
    /// `[1, m, width]`
    points: Tensor,
    /// w and the diagonal of R, `[1, m, 1]` each.
    mean: Tensor,
    diagonal: Tensor,
    /// R, `[1, m, m]`.
    root: Tensor,
    /// `[S, levels, latent]`, and their KL.
    latents: Tensor,
    divergence: Tensor,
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
        let (points, mean, diagonal) = (theta.matrix(m, self.width), theta.matrix(m, 1), theta.matrix(m, 1));
        // Scaling each row by its diagonal entry lets a fixed step size suit both vague and certain directions.
        let root = (theta.matrix(m, m).tril(-1) + compute.identity(m)) * diagonal.clone();
        let (latents, divergence) = self.dense.draw(&mut theta, normals);
        Parts { prior, noise, points, mean, diagonal, root, latents, divergence }
    }

    /// An unbiased estimate `[1, 1, 1]` of the ELBO from a `minibatch` that is the given `fraction` of all rows.
    pub fn elbo(&self, theta: Tensor, minibatch: &Batch, fraction: f64, normals: Tensor) -> Tensor {
        let Parts { prior, noise, points, mean, diagonal, root, latents, divergence } = self.unpack(theta, normals);
        let (x, noise) = (self.dense.embed(minibatch.x.clone(), &latents), minibatch.noise(noise));
        let (features, failure) = whitened_features(&prior, points, x.clone());
        let error = minibatch.y.clone() - prior.mean - features.clone().matmul(mean.clone());
        let shrinkage = (features.clone().square() - features.matmul(root.clone()).square()).sum_dim(2);
        let squared = error.square() + prior.kernel.diagonal(prior.theta, x) - shrinkage;
        let fit = ((squared / noise.clone() + noise.log() + LOG_TWO_PI) * minibatch.mask.clone()).sum_dim(1) * -0.5;
        let inducing_divergence = ((mean.square() + root.square().sum_dim(2) - 1.0) * 0.5 - diagonal.log()).sum_dim(1);
        fit.mean_dim(0) * fraction.recip() - inducing_divergence - divergence + failure
    }

    /// The GP on embedded points that q(u) describes.
    pub fn summary(&self, theta: Tensor) -> Result<SharedPosterior> {
        let normals = Compute::of(&theta).full([1, 1, 1], 0.0);
        let Parts { prior, points, mean, root, .. } = self.unpack(theta, normals);
        Ok(Arc::new(Conditioned::variational(Arc::new(prior), points, mean, root)?))
    }

    /// The ELBO `[1, 1, 1]` of further rows given a fixed `summary`, as a function of the levels' part of θ.
    pub fn continued_elbo(&self, summary: &dyn Posterior, theta: Tensor, rows: &Batch, normals: Tensor) -> Tensor {
        let Parts { noise, latents, divergence, .. } = self.unpack(theta, normals);
        let (mean, covariance) = summary.joint(self.dense.embed(rows.x.clone(), &latents));
        rows.log_likelihood(mean, covariance, noise).mean_dim(0) - divergence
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
