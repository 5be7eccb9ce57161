//! Predictions at one point at a time: moments, densities and slopes.

use ndarray::Array2;

use super::FittedGp;
use super::fitted::{of_output, peers};
use super::measurements::Measurements;
use super::points::{Table, entries};
use crate::error::refuse;
use crate::ops::log_mean_exp;
use crate::optim::in_parallel;
use crate::posterior::POINTS_PER_CHUNK;
use crate::{Error, Marginals, Posterior, Result, Rows, Tensor, Theta, read, side_by_side, value_and_gradient};

/// A mean and a standard deviation per point. With several outputs, each point has one for every output in turn.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Predictions {
    /// The means.
    pub mean: Vec<f64>,
    /// The standard deviations.
    pub sd: Vec<f64>,
}

/// The slopes of [`Predictions`], with one row for each of their entries and one column per coordinate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gradients {
    /// Of the means.
    pub mean: Array2<f64>,
    /// Of the standard deviations.
    pub sd: Array2<f64>,
}

impl FittedGp {
    /// Predicts the latent function f at the points `x`. It has no noise, and is on the scale of the likelihood's link.
    pub fn predict(&self, x: &(impl Table + ?Sized)) -> Result<Predictions> {
        self.moments(&self.scaled_points(x)?, |position, x| {
            let f = self.functions[position].project(x);
            Ok(Marginals { mean: f.mean, variance: f.variance.clamp_min(0.0) })
        })
    }

    /// Predicts a new outcome at the points `x`: with its noise, as a probability, or as a count.
    pub fn predict_outcome(&self, x: &(impl Table + ?Sized)) -> Result<Predictions> {
        self.moments(&self.scaled_points(x)?, |position, x| {
            let x = self.model_points(position, x);
            self.outcome_moments(position, &x, &self.latents_at(x.clone()))
        })
    }

    /// Predicts a new outcome where the latent function is known to have each of the `values`, on the model's scale.
    ///
    /// The means are the inverse of the likelihood's link. An auxiliary latent function is taken to be 0.
    pub fn predict_outcome_given(&self, values: &[f64]) -> Result<Predictions> {
        if self.state.scaling.outcomes.len() < self.functions.len() {
            refuse!("under `{}`, an outcome depends on several latent functions", self.model.likelihood.describe());
        }
        // Each value travels as a point, so that it goes through the same chunks.
        let width = self.inputs.width();
        let points: Vec<f64> =
            entries(values, "the values", 1)?.into_iter().flat_map(|value| vec![value; width]).collect();
        self.moments(&points, |position, points| {
            let mut means = vec![points.clone().narrow(2, 0, 1)];
            means.resize(self.model.latents().len(), means[0].zeros_like());
            let mean = Tensor::cat(means, 0);
            let latents = Marginals { variance: mean.zeros_like(), mean };
            self.outcome_moments(position, &self.model_points(position, points.zeros_like()), &latents)
        })
    }

    /// log p(y | x, the data) for each outcome of `y` but its gaps: how well the model predicts what it has not seen.
    pub fn log_predictive_density(&self, x: &(impl Table + ?Sized), y: &(impl Table + ?Sized)) -> Result<Vec<f64>> {
        let rows = self.scaled_rows(&self.measurements(x, y)?)?;
        let densities = self.in_chunks(&rows.x, self.state.scaling.model_width(), |x, first_row| {
            let y = self.gp.compute.rows(&rows.y[first_row..][..x.dims()[1]], 1);
            let by_sample = self.model.likelihood.log_predictive_density(&self.theta_at(&x), y, &self.latents_at(x));
            Ok(log_mean_exp(by_sample, 0))
        })?;
        let log_lengths = self.state.scaling.log_lengths(&rows);
        Ok(densities.into_iter().zip(log_lengths).map(|(density, log_length)| density - log_length).collect())
    }

    /// The gradients in x of [`FittedGp::predict`]'s means and deviations. Along a category they are 0.
    pub fn gradient(&self, x: &(impl Table + ?Sized)) -> Result<Gradients> {
        let x = self.scaled_points(x)?;
        Ok(Gradients {
            mean: self.slopes(&x, |position, x| self.functions[position].project(x).mean)?,
            sd: self.slopes(&x, |position, x| self.functions[position].project(x).deviation())?,
        })
    }

    /// The gradients in the data's units of what `program` gives for each function that is shown, at the scaled points `x`.
    pub(super) fn slopes(&self, x: &[f64], program: impl Fn(usize, Tensor) -> Tensor + Sync) -> Result<Array2<f64>> {
        let width = self.inputs.width();
        let slopes = self.in_chunks(x, width, |x, _| {
            let of_function = |position| value_and_gradient(x.clone(), |x| program(position, x)).1;
            Ok(Tensor::cat(self.shown.clone().map(of_function).collect(), 2))
        })?;
        Ok(Array2::from_shape_fn((slopes.len() / width, width), |(row, k)| {
            let outcome = self.scale_of(self.shown.start + row % self.outputs());
            slopes[row * width + k] * outcome.length / self.input_scales()[k].length
        }))
    }

    /// `x` and `y`, whose columns are the outputs that are shown.
    pub(super) fn measurements(&self, x: &(impl Table + ?Sized), y: &(impl Table + ?Sized)) -> Result<Measurements> {
        let outputs = self.outputs().min(self.state.scaling.outcomes.len());
        Measurements::new(x, y, [self.inputs.width(), outputs], &*self.model.likelihood)
    }

    /// Such `data` as the model's rows.
    pub(super) fn scaled_rows(&self, data: &Measurements) -> Result<Rows> {
        let scaling = &self.state.scaling;
        scaling.rows(data, &self.inputs, self.shown.start % scaling.outcomes.len())
    }

    pub(super) fn scaled_points(&self, x: &(impl Table + ?Sized)) -> Result<Vec<f64>> {
        self.state.scaling.points(entries(x, "x", self.inputs.width())?, &self.inputs)
    }

    /// Scaled points `[1, q, d]` as the model's own for the function at `position`.
    pub(super) fn model_points(&self, position: usize, x: Tensor) -> Tensor {
        if self.state.scaling.outcomes.len() > 1 { of_output(x, position) } else { x }
    }

    /// Every member of the batch at the model's points `x`.
    fn latents_at(&self, x: Tensor) -> Marginals {
        let f = self.joint.members().project(x);
        Marginals { mean: f.mean, variance: f.variance.clamp_min(0.0) }
    }

    fn theta_at(&self, x: &Tensor) -> Theta {
        self.model.likelihood.theta_at(&self.inference.likelihood_theta, x)
    }

    /// The moments `[1, q, 1]` of the outcome at `position`, given the `latents` at the model's points `x`.
    fn outcome_moments(&self, position: usize, x: &Tensor, latents: &Marginals) -> Result<Marginals> {
        let likelihood = &self.model.likelihood;
        let Some(outcome) = likelihood.predictive_moments(&self.theta_at(x), latents) else {
            refuse!("the likelihood `{}` has no `predictive_moments`; `predict` gives f", likelihood.describe());
        };
        let is_by_class = peers(&self.model).len() > 1 && outcome.mean.dims()[0] > 1;
        Ok(if is_by_class { outcome.narrow(position, 1) } else { outcome.mixed() })
    }

    /// What `evaluate` makes of the points `x` of that `width`, row-major. It gets a chunk `[1, q, width]` of them at a
    /// time, with the position of the first.
    pub(super) fn in_chunks(
        &self,
        x: &[f64],
        width: usize,
        evaluate: impl Fn(Tensor, usize) -> Result<Tensor> + Sync,
    ) -> Result<Vec<f64>> {
        let compute = &self.gp.compute;
        let chunks: Vec<(usize, &[f64])> = x.chunks(POINTS_PER_CHUNK * width).enumerate().collect();
        let results = in_parallel(compute, &chunks, |&(index, chunk)| {
            self.gp.monitor.check()?;
            read(evaluate(compute.rows(chunk, width), index * POINTS_PER_CHUNK)?)
        })?;

        let results = results.concat();
        match results.iter().position(|value| value.is_nan()) {
            Some(entry) => {
                Err(Error::NotFinite(format!("the prediction for row {}", entry * x.len() / width / results.len())))
            }
            None => Ok(results),
        }
    }

    /// In the outcomes' units, the moments that `of` gives for each function that is shown, at the scaled points `x`.
    fn moments(&self, x: &[f64], of: impl Fn(usize, Tensor) -> Result<Marginals> + Sync) -> Result<Predictions> {
        let pairs = self.in_chunks(x, self.inputs.width(), |x, _| {
            let mut columns = Vec::new();
            for position in self.shown.clone() {
                let Marginals { mean, variance } = of(position, x.clone())?;
                columns.extend([mean, variance]);
            }
            Ok(side_by_side(columns))
        })?;
        Ok(self.restored(pairs.as_chunks().0.iter().copied().zip(self.shown.clone().cycle())))
    }

    /// Pairs of a mean and a variance, each with the position of its function, as predictions in the outcomes' units.
    pub(super) fn restored(&self, moments: impl Iterator<Item = ([f64; 2], usize)>) -> Predictions {
        let restore = |([mean, variance], position): ([f64; 2], usize)| {
            let scale = self.scale_of(position);
            (scale.restored(mean), scale.length * variance.sqrt())
        };
        let (mean, sd) = moments.map(restore).unzip();
        Predictions { mean, sd }
    }
}
