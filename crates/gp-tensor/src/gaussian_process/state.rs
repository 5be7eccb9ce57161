//! What a fit learned, and the posterior that follows from it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::scaling::Scaling;
use crate::error::refuse;
use crate::gps::{VariationalGp, inducing_nugget_on};
use crate::kernels::FeatureSource;
use crate::posterior::{Conditioned, Draw};
use crate::{Batch, Compute, Result, Rows, SharedPosterior, Tensor, Theta, Unpack};

/// All that a fitted model needs beside its code. Everything is on the model's scale, and matrices are row-major.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct State {
    /// How many rows it has been given.
    pub rows: usize,
    pub scaling: Scaling,
    pub learned: Learned,
    /// The positions in θ of the hyperparameters that were held, and of those that ended on a bound.
    pub fixed: Vec<usize>,
    pub on_bounds: Vec<usize>,
    /// The rows on which it is conditioned exactly: all of them, or those that came after a variational fit.
    pub observations: Rows,
}

/// What inference found.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Learned {
    /// The mode of θ, or equally likely samples of it.
    pub thetas: Vec<Vec<f64>>,
    /// Once it is part of a [`State`], this is of the outcomes in their own units.
    pub log_evidence: f64,
    /// Of the samples.
    pub r_hat: Option<f64>,
    pub inducing: Option<Inducing>,
}

/// The fields of [`InducingValues`](crate::gps::InducingValues).
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Inducing {
    pub points: Vec<f64>,
    pub mean: Vec<f64>,
    pub root: Vec<f64>,
    /// What training added to K_zz, if that was more than in f64. The values are whitened with it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nugget: Option<f64>,
}

impl State {
    /// The number of inducing points, if inference is variational.
    pub fn inducing_count(&self) -> Option<usize> {
        self.learned.inducing.as_ref().map(|inducing| inducing.points.len() / self.scaling.model_width())
    }
}

/// The prior, conditioned first on the inducing values if there are any, and then on the observations if there are any.
///
/// Its batch axis holds the samples of θ, or else the likelihood's latent functions.
#[derive(Clone)]
pub(super) struct Inference {
    prior: SharedPosterior,
    variational: Option<Arc<Conditioned>>,
    pub exact: Option<Arc<Conditioned>>,
    pub likelihood_theta: Theta,
}

impl Inference {
    /// For the `state` of a `model` at `theta` `[K, 1, P]`.
    pub fn new(model: &VariationalGp, state: &State, theta: Tensor) -> Result<Self> {
        let compute = Compute::of(&theta);
        let (prior, likelihood_theta) = model.unpack(&mut Unpack::new(theta));
        let mut inference = Self { prior, variational: None, exact: None, likelihood_theta };
        if let Some((Inducing { points, mean, root, nugget }, m)) =
            state.learned.inducing.as_ref().zip(state.inducing_count())
        {
            let latents = mean.len() / m;
            let points = compute.rows(points, state.scaling.model_width());
            let mean = compute.tensor(&mean[..], [latents, m, 1]);
            let root = compute.tensor(&root[..], [latents, m, m]);
            let nugget = nugget.unwrap_or(0.0).max(inducing_nugget_on(&compute));
            let process = Conditioned::variational_with(nugget, inference.members(), points, mean, root)?;
            inference.variational = Some(Arc::new(process));
        }
        if state.observations.is_empty() {
            return Ok(inference);
        }
        inference.given(model, &Batch::new(&[&state.observations], &compute))
    }

    /// The same, given the rows of `data` as well.
    pub fn given(&self, model: &VariationalGp, data: &Batch) -> Result<Self> {
        let likelihood = &model.likelihood;
        if !likelihood.is_conjugate() || likelihood.parameters().is_empty() {
            refuse!("adding rows without a fit needs Gaussian noise, not `{}`", likelihood.describe());
        }
        let noise = model.noise(&self.likelihood_theta, &data.x);
        let exact = match &self.exact {
            Some(exact) => exact.extended(data, noise)?,
            None => Conditioned::on(self.members(), data, noise)?,
        };
        Ok(Self { exact: Some(Arc::new(exact)), ..self.clone() })
    }

    /// The posterior of every member of the batch.
    pub fn members(&self) -> SharedPosterior {
        match self.steps().last() {
            Some(last) => last.clone(),
            None => self.prior.clone(),
        }
    }

    /// Turns a draw of the prior into one of the posterior.
    pub fn correct(&self, prior_draw: Draw, source: &mut FeatureSource) -> Draw {
        self.steps().fold(prior_draw, |draw, step| step.correct(draw, source))
    }

    fn steps(&self) -> impl Iterator<Item = &Arc<Conditioned>> {
        self.variational.iter().chain(&self.exact)
    }
}
