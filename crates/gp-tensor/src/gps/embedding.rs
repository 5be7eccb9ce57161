//! The Bayesian embedding GP.

use std::sync::Arc;

use super::{ExactGp, Gp};
use crate::posterior::{Mapped, Mixture};
use crate::{Batch, Compute, Hyperparameter, Result, SharedPosterior, Tensor, Unpack, side_by_side};

/// A coordinate that holds a level's code and is replaced by that level's latent vector.
#[derive(Clone, Copy, Debug)]
pub struct EmbeddedColumn {
    /// The coordinate.
    pub column: usize,
    /// Added to its codes to give positions among the levels of all features.
    pub first_level: usize,
}

/// The Bayesian embedding GP (Atkinson et al.): each level c of a general feature has a latent z_c ~ N(0, I), and one
/// GP runs on (x, z). With q(z_c) = N(m_c, diag s_c²),
///
/// ELBO = E_q log N(y | c, K(X, Z) + σ²I) − Σ_c KL(q(z_c) ‖ N(0, I))
///
/// The draws lie along the batch axis. θ `[1, 1, P]` = [the GP's, then per level: m_c, s_c].
#[derive(Clone)]
pub struct EmbeddingGp {
    /// The GP on [the coordinates that are not embedded, then each embedded one's latent vector].
    pub gp: ExactGp,
    /// The embedded coordinates.
    pub embedded: Vec<EmbeddedColumn>,
    /// The number of levels, over all features.
    pub levels: usize,
    /// The length of a latent vector.
    pub latent: usize,
    /// Whether latents are uncertain. If not, they are point estimates and the loss is their log posterior.
    pub bayesian: bool,
}

impl EmbeddingGp {
    /// The parameters, in the order of θ. Every level starts at its prior.
    pub fn parameters(&self) -> Vec<Hyperparameter> {
        [self.gp.parameters(), self.level_parameters()].concat()
    }

    pub(super) fn level_parameters(&self) -> Vec<Hyperparameter> {
        let deviation =
            if self.bayesian { Hyperparameter::positive(1.0, [1e-4, 2.0]) } else { Hyperparameter::fixed(0.0) };
        [vec![Hyperparameter::real(0.0, [-10.0, 10.0]); self.latent], vec![deviation; self.latent]]
            .concat()
            .repeat(self.levels)
    }

    /// Latent draws `[S, levels, latent]` from `normals` of that shape, and Σ KL `[1, 1, 1]`.
    pub(super) fn draw(&self, theta: &mut Unpack, normals: Tensor) -> (Tensor, Tensor) {
        let table = theta.matrix(self.levels, 2 * self.latent);
        let (mean, deviation) = (table.clone().narrow(2, 0, self.latent), table.narrow(2, self.latent, self.latent));
        let mut divergence = mean.clone().square() * 0.5;
        if self.bayesian {
            divergence = divergence + (deviation.clone().square() - 1.0) * 0.5 - deviation.clone().log();
        }
        (mean + deviation * normals, divergence.sum_dim(2).sum_dim(1))
    }

    /// `[1, n, d]` with `latents` `[S, levels, latent]` → the GP's inputs `[S, n, d′]`.
    pub fn embed(&self, x: Tensor, latents: &Tensor) -> Tensor {
        let [_, n, width] = x.dims();
        let kept: Vec<usize> =
            (0..width).filter(|&k| self.embedded.iter().all(|feature| feature.column != k)).collect();
        let own = (!kept.is_empty()).then(|| x.clone().select(2, Compute::of(&x).indices(&kept)));
        let looked_up = self.embedded.iter().map(|feature| {
            let codes = x.clone().without_autodiff().narrow(2, feature.column, 1) + (feature.first_level as f64 + 0.25);
            latents.clone().select(1, codes.reshape([n]).int())
        });
        side_by_side(own.into_iter().chain(looked_up).collect())
    }

    /// The ELBO `[1, 1, 1]` of one task-coded table, estimated with `normals` `[S, levels, latent]`.
    pub fn elbo(&self, theta: Tensor, data: &Batch, normals: Tensor) -> Tensor {
        let mut theta = Unpack::new(theta);
        let hyperparameters = theta.take(self.gp.count());
        let (latents, divergence) = self.draw(&mut theta, normals);
        let embedded = data.at(self.embed(data.x.clone(), &latents));
        self.gp.log_likelihood(hyperparameters, &embedded).mean_dim(0) - divergence
    }

    /// The mixture, over the fixed draws `normals` `[S, levels, latent]`, of the GP given any `data`.
    pub fn posterior(&self, theta: Tensor, data: Option<&Batch>, normals: Tensor) -> Result<SharedPosterior> {
        let mut theta = Unpack::new(theta);
        let hyperparameters = theta.take(self.gp.count());
        let (latents, _) = self.draw(&mut theta, normals);
        let process = match data {
            Some(data) => self.gp.posterior(hyperparameters, &data.at(self.embed(data.x.clone(), &latents)))?,
            None => self.gp.prior(hyperparameters)?,
        };
        Ok(self.mix(process, latents))
    }

    /// One process on coded points, from a batch of them on embedded points.
    pub(super) fn mix(&self, process: SharedPosterior, latents: Tensor) -> SharedPosterior {
        let (model, compute, draws) = (self.clone(), Compute::of(&latents), latents.dims()[0]);
        let members = Mapped { process, map: move |x| model.embed(x, &latents) };
        Arc::new(Mixture::any_of(Arc::new(members), draws, &compute))
    }
}
