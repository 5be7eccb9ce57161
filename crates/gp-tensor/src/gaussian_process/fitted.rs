//! A fitted model: its hyperparameters and its predictions.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::points::{Table, entries};
use super::scaling::Scaling;
use super::{GaussianProcess, lookup};
use crate::error::refuse;
use crate::gps::{Gp, InducingValues};
use crate::optim::in_parallel;
use crate::posterior::POINTS_PER_CHUNK;
use crate::{Batch, Error, Inputs, Marginals, Result, Rows, SharedPosterior, Tensor, Theta, Unpack, draws, read};

/// What a fit learned. All but `log_evidence` is on the model's scale, and matrices are row-major.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct State {
    /// How many rows it was fitted on.
    pub rows: usize,
    pub log_evidence: f64,
    pub scaling: Scaling,
    pub theta: Vec<f64>,
    /// The positions in θ of the hyperparameters that were held.
    pub fixed: Vec<usize>,
    pub evidence: Evidence,
}

/// What the prior is conditioned on.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Evidence {
    /// The data themselves.
    Rows { x: Vec<f64>, y: Vec<f64> },
    /// The fields of [`InducingValues`].
    Inducing { points: Vec<f64>, mean: Vec<f64>, root: Vec<f64> },
}

/// A mean and a standard deviation per point.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Predictions {
    /// The means.
    pub mean: Vec<f64>,
    /// The standard deviations.
    pub sd: Vec<f64>,
}

/// A [`GaussianProcess`] that has been fitted. Printing it gives a summary.
///
/// ```
/// use gp_tensor::{GaussianProcess, kernels::Stationary, likelihoods::Bernoulli};
///
/// let dose = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0];
/// let cured = [0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0];
/// let gp = GaussianProcess::new(Stationary::rbf(1)).with_likelihood(Bernoulli);
/// let model = gp.fit(&dose, &cured)?;
///
/// let chance = model.predict_outcome(&[2.0, 7.0])?.mean;
/// assert!(chance[0] < 0.25 && chance[1] > 0.75);
/// assert!(model.to_string().contains("kernel.rbf.lengthscale"));
/// assert_eq!(gp.from_json(&model.to_json())?.predict(&dose)?, model.predict(&dose)?);
/// # Ok::<(), gp_tensor::Error>(())
/// ```
#[derive(Clone)]
pub struct FittedGp {
    pub(super) gp: GaussianProcess,
    pub(super) state: State,
    pub(super) labels: Vec<String>,
    /// θ in the data's units.
    pub(super) values: Vec<f64>,
    inputs: Inputs,
    posterior: SharedPosterior,
    likelihood_theta: Theta,
}

impl FittedGp {
    pub(super) fn new(gp: GaussianProcess, state: State) -> Result<Self> {
        let compute = &gp.compute;
        let inputs = gp.inputs(state.scaling.coordinates.len())?;
        let theta = compute.row(&state.theta);
        let (prior, likelihood_theta) = gp.model.unpack(&mut Unpack::new(theta.clone()));
        let posterior = match &state.evidence {
            Evidence::Rows { x, y } => {
                gp.conjugate()?.posterior(theta, &Batch::new(&[&Rows::new(x.clone(), y.clone())], compute))?
            }
            Evidence::Inducing { points, mean, root } => {
                let points = compute.rows(points, inputs.width());
                InducingValues { points, mean: compute.rows(mean, 1), root: compute.rows(root, mean.len()) }
                    .posterior(prior)?
            }
        };

        let mut values = Vec::new();
        for (parameter, &scaled) in gp.model.parameters().iter().zip(&state.theta) {
            values.push(state.scaling.of_unit(parameter.unit())?.restored(scaled));
        }
        Ok(Self { labels: gp.labels(), gp, state, values, inputs, posterior, likelihood_theta })
    }

    /// The values of the hyperparameter `name`, in the data's units.
    pub fn get(&self, name: &str) -> Result<Vec<f64>> {
        Ok(lookup::find(&self.labels, name)?.into_iter().map(|position| self.values[position]).collect())
    }

    /// The full path of every hyperparameter.
    pub fn names(&self) -> Vec<&str> {
        lookup::distinct(self.labels.iter().map(String::as_str))
    }

    /// The log marginal likelihood of the data in their own units, or the ELBO if inference is variational.
    pub fn log_marginal_likelihood(&self) -> f64 {
        self.state.log_evidence
    }

    /// The posterior of the latent function as a tensor program, on scaled points and the model's scale.
    pub fn posterior(&self) -> SharedPosterior {
        self.posterior.clone()
    }

    /// Predicts the latent function f at the points `x`. It has no noise, and is on the scale of the likelihood's link.
    pub fn predict(&self, x: &(impl Table + ?Sized)) -> Result<Predictions> {
        self.moments(x, Ok)
    }

    /// Predicts a new outcome at the points `x`: with its noise, as a probability, or as a count.
    pub fn predict_outcome(&self, x: &(impl Table + ?Sized)) -> Result<Predictions> {
        let likelihood = &self.gp.model.likelihood;
        self.moments(x, |f| match likelihood.predictive_moments(&self.likelihood_theta, &f) {
            Some(outcome) => Ok(outcome),
            None => {
                refuse!("the likelihood `{}` has no `predictive_moments`; `predict` gives f", likelihood.describe())
            }
        })
    }

    /// log p(y | x, the data) for each row: how well the model predicts outcomes that it has not seen.
    pub fn log_predictive_density(&self, x: &(impl Table + ?Sized), y: &(impl Table + ?Sized)) -> Result<Vec<f64>> {
        let rows = self.state.scaling.rows(self.gp.rows(x, y, self.inputs.width())?, &self.inputs)?;
        let densities = self.in_chunks(&rows.x, |f, first_row| {
            let y = self.gp.compute.rows(&rows.y[first_row..][..f.mean.dims()[1]], 1);
            Ok(self.gp.model.likelihood.log_predictive_density(&self.likelihood_theta, y, &f))
        })?;
        let log_scale = self.state.scaling.outcome.length.ln();
        Ok(densities.into_iter().map(|density| density - log_scale).collect())
    }

    /// The latent function's posterior covariance between the points `x`.
    pub fn covariance(&self, x: &(impl Table + ?Sized)) -> Result<Array2<f64>> {
        let (_, covariance) = self.posterior.joint(self.joint_points(x)?);
        Ok(matrix(covariance)? * self.state.scaling.outcome.length.powi(2))
    }

    /// `count` joint draws of the latent function at the points `x`, one draw per row.
    pub fn sample(&self, x: &(impl Table + ?Sized), count: usize, seed: u64) -> Result<Array2<f64>> {
        if count == 0 {
            refuse!("the number of draws is 0, and must be at least 1");
        }
        let x = self.joint_points(x)?;
        let points = x.dims()[1];
        let normals = self.gp.compute.rows(&draws::normals(count, points, seed), points).transpose();
        let draws = matrix(self.posterior.sample(x, normals)?.transpose())?;
        Ok(draws.mapv(|value| self.state.scaling.outcome.restored(value)))
    }

    fn scaled_points(&self, x: &(impl Table + ?Sized)) -> Result<Vec<f64>> {
        self.state.scaling.points(entries(x, "x", self.inputs.width())?, &self.inputs)
    }

    /// `x` as `[1, n, d]`, if its covariance matrix fits in memory.
    fn joint_points(&self, x: &(impl Table + ?Sized)) -> Result<Tensor> {
        let x = self.scaled_points(x)?;
        if x.is_empty() {
            refuse!("x has no row");
        }
        self.gp.compute.check_dense(1, x.len() / self.inputs.width())?;
        Ok(self.gp.compute.rows(&x, self.inputs.width()))
    }

    /// What `evaluate` makes of the latent function at the scaled points `x`, row-major. It gets a chunk of them at a
    /// time, with the position of the first.
    fn in_chunks(&self, x: &[f64], evaluate: impl Fn(Marginals, usize) -> Result<Tensor> + Sync) -> Result<Vec<f64>> {
        let (compute, width) = (&self.gp.compute, self.inputs.width());
        let chunks: Vec<(usize, &[f64])> = x.chunks(POINTS_PER_CHUNK * width).enumerate().collect();
        let results = in_parallel(compute, &chunks, |&(index, chunk)| {
            self.gp.monitor.check()?;
            let f = self.posterior.project(compute.rows(chunk, width));
            read(evaluate(Marginals { mean: f.mean, variance: f.variance.clamp_min(0.0) }, index * POINTS_PER_CHUNK)?)
        })?;

        let results = results.concat();
        match results.iter().position(|value| value.is_nan()) {
            Some(entry) => {
                Err(Error::NotFinite(format!("the prediction for row {}", entry * x.len() / width / results.len())))
            }
            None => Ok(results),
        }
    }

    /// The moments that `of` derives from the latent function's at `x`, in the outcome's units.
    fn moments(
        &self,
        x: &(impl Table + ?Sized),
        of: impl Fn(Marginals) -> Result<Marginals> + Sync,
    ) -> Result<Predictions> {
        let pairs = self.in_chunks(&self.scaled_points(x)?, |f, _| {
            let Marginals { mean, variance } = of(f)?;
            Ok(crate::side_by_side(vec![mean, variance]))
        })?;
        let scale = self.state.scaling.outcome;
        let restored = |&[mean, variance]: &[f64; 2]| (scale.restored(mean), scale.length * variance.sqrt());
        let (mean, sd) = pairs.as_chunks().0.iter().map(restored).unzip();
        Ok(Predictions { mean, sd })
    }
}

/// `[1, rows, columns]` on the host.
fn matrix(tensor: Tensor) -> Result<Array2<f64>> {
    let [_, rows, columns] = tensor.dims();
    let values = read(tensor)?;
    Ok(Array2::from_shape_fn((rows, columns), |(row, column)| values[row * columns + column]))
}
