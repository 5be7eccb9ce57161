//! One data set made ready for a fit: scaled, and with its own bounds, starts and hyperpriors.

use super::measurements::Measurements;
use super::scaling::Scaling;
use super::{GaussianProcess, starts};
use crate::error::refuse;
use crate::gps::VariationalGp;
use crate::statistics::mean;
use crate::{Hyperparameter, Inputs, Result, Rows};

pub(super) struct Problem {
    /// How many rows the user gave. With several outputs, each measured value is one of the model's `rows`.
    pub given_rows: usize,
    pub rows: Rows,
    pub scaling: Scaling,
    pub parameters: Vec<Hyperparameter>,
    /// Per hyperparameter, whether the user gave its value.
    pub is_given: Vec<bool>,
    /// The most inducing points, or `None` for exact inference.
    pub inducing: Option<usize>,
}

/// Rows up to which Gaussian noise gets exact inference. One evaluation then takes about a second.
const EXACT_ROWS: usize = 4096;
/// The default that [`GaussianProcess::with_inducing_points`] gives.
const INDUCING_POINTS: usize = 256;

impl GaussianProcess {
    /// The fit of `model`, whose hyperparameters have those `labels`, to `data` with those `inputs`.
    pub(super) fn problem(
        &self,
        model: &VariationalGp,
        labels: &[String],
        data: &Measurements,
        inputs: &Inputs,
    ) -> Result<Problem> {
        let scaling = self.scaling(data, inputs);
        let rows = scaling.rows(data, inputs, 0)?;
        let inducing = self.inducing_points(rows.len());
        let mut parameters = model.parameters();
        if parameters.is_empty() {
            refuse!("the kernel, the mean and the likelihood have no hyperparameter to fit");
        }

        // Only exact inference in f64 stays accurate with a noise as small as the nugget.
        let noise_floor = (inducing.is_none() && self.compute.is_double()).then(|| self.compute.nugget());
        starts::lower_floors(&mut parameters, &rows, noise_floor);
        if !data.noise.is_empty() {
            self.hold_known_noise(&mut parameters, data, &scaling)?;
        }
        let is_given = self.assign(&mut parameters, labels, &scaling)?;

        let mut problem = Problem { given_rows: data.rows(), rows, scaling, parameters, is_given, inducing };
        starts::part_twins(&mut problem, labels);
        starts::start_at_strongest_waves(&mut problem, labels);
        Ok(problem)
    }

    fn scaling(&self, data: &Measurements, inputs: &Inputs) -> Scaling {
        if !self.settings.scales {
            return Scaling::none(data.width, data.outputs);
        }
        let scaling = Scaling::of(data, inputs, self.model.likelihood.outcome_scaling());
        // Centring the outcomes would give a level to a mean function that is meant to have none to learn.
        if self.model.latent.mean.parameters().is_empty() { scaling.about_zero() } else { scaling }
    }

    /// The most inducing points for that many `rows`, or `None` for exact inference.
    pub(super) fn inducing_points(&self, rows: usize) -> Option<usize> {
        let exact_rows = if self.model.likelihood.is_conjugate() { EXACT_ROWS } else { 0 };
        if self.settings.inducing_points.is_some() || rows <= exact_rows {
            return self.settings.inducing_points;
        }
        if rows > INDUCING_POINTS {
            self.monitor.note(&format!("{rows} rows are summarised by at most {INDUCING_POINTS} inducing points"));
        }
        Some(INDUCING_POINTS)
    }

    /// Where every row's noise is known, none is left to learn from. A new measurement then has their mean noise.
    fn hold_known_noise(
        &self,
        parameters: &mut [Hyperparameter],
        data: &Measurements,
        scaling: &Scaling,
    ) -> Result<()> {
        self.check_conjugate("known noise")?;
        // The likelihood's hyperparameters come last, and here they are one noise per output.
        let first = parameters.len() - data.outputs;
        for (output, noise) in parameters[first..].iter_mut().enumerate() {
            if let Some(variances) = data.all_known_noise(output) {
                let typical = scaling.of_parameter(noise)?.scaled(mean(&variances));
                *noise = noise.fixed_at(typical.max(self.compute.nugget()));
            }
        }
        Ok(())
    }
}
