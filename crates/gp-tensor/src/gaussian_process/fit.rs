//! From data to a fitted model.

use super::fitted::{Evidence, State};
use super::points::{Table, entries};
use super::scaling::Scaling;
use super::{Assignment, FittedGp, GaussianProcess, lookup};
use crate::error::refuse;
use crate::gps::{ConjugateGp, Gp, InducingValues};
use crate::optim::Fitter;
use crate::optim::variational::{Trained, Training};
use crate::{Batch, Error, Hyperparameter, Inputs, Result, Rows, SharedPosterior, Tensor, read};

/// Rows up to which Gaussian noise gets exact inference. One evaluation then takes about a second.
const EXACT_ROWS: usize = 4096;
/// The defaults that [`GaussianProcess`]'s methods give.
const INDUCING_POINTS: usize = 256;
const MINIBATCH_STEPS: usize = 5000;

/// A model with the user's starting values and fixed values in place of its own.
struct Assigned<'a> {
    gp: ConjugateGp,
    parameters: &'a [Hyperparameter],
}

impl Gp for Assigned<'_> {
    fn parameters(&self) -> Vec<Hyperparameter> {
        self.parameters.into()
    }

    fn log_likelihood(&self, theta: Tensor, data: &Batch) -> Tensor {
        self.gp.log_likelihood(theta, data)
    }

    fn prior(&self, theta: Tensor) -> Result<SharedPosterior> {
        self.gp.prior(theta)
    }
}

impl GaussianProcess {
    /// Fits the hyperparameters to the points `x` and their outcomes `y`, and conditions on them.
    ///
    /// It maximises the marginal likelihood, or the ELBO, times the hyperprior.
    pub fn fit(&self, x: &(impl Table + ?Sized), y: &(impl Table + ?Sized)) -> Result<FittedGp> {
        self.check_settings()?;
        let width = x.table_rows().next().map_or(0, Iterator::count);
        if width == 0 {
            refuse!("a fit needs at least one row of x, with at least one coordinate");
        }
        let inputs = self.inputs(width)?;
        let data = self.rows(x, y, width)?;
        let scaling = self.scaling(&data, &inputs);
        let rows = scaling.rows(data, &inputs)?;
        let parameters = self.assigned_parameters(&scaling)?;

        let (theta, evidence, log_evidence) = match self.inducing_points(rows.len()) {
            None => {
                let (theta, log_evidence) = self.fit_exactly(&parameters, &rows)?;
                (theta, Evidence::Rows { x: rows.x.clone(), y: rows.y.clone() }, log_evidence)
            }
            Some(inducing) => {
                let Trained { theta, q } =
                    self.training(inducing).run(&self.model, &parameters, &rows, &self.compute)?;
                let elbo = self.elbo(&theta, &q, &rows)?;
                (theta, Evidence::Inducing { points: read(q.points)?, mean: read(q.mean)?, root: read(q.root)? }, elbo)
            }
        };
        // A density of standardised outcomes is one of the outcomes themselves after division by their scale.
        let log_evidence = log_evidence - rows.len() as f64 * scaling.outcome.length.ln();
        if !log_evidence.is_finite() {
            return Err(Error::NotFinite("the fitted model's marginal likelihood".into()));
        }
        let fixed = (0..parameters.len()).filter(|&position| parameters[position].is_fixed()).collect();
        FittedGp::new(self.clone(), State { rows: rows.len(), log_evidence, scaling, theta, fixed, evidence })
    }

    fn check_settings(&self) -> Result<()> {
        let settings = &self.settings;
        let counts = [
            ("number of inducing points", settings.inducing_points.unwrap_or(1)),
            ("batch size", settings.batch_size),
            ("number of steps", settings.steps.unwrap_or(1)),
            ("number of restarts", settings.restarts),
        ];
        if let Some((name, _)) = counts.iter().find(|(_, count)| *count == 0) {
            refuse!("the {name} is 0, and must be at least 1");
        }
        if !(settings.learning_rate > 0.0 && settings.learning_rate.is_finite()) {
            refuse!("the learning rate is {}, and must be a positive number", settings.learning_rate);
        }
        Ok(())
    }

    /// `x` and `y` in their own units, once they are known to suit each other and the likelihood.
    pub(super) fn rows(&self, x: &(impl Table + ?Sized), y: &(impl Table + ?Sized), width: usize) -> Result<Rows> {
        let rows = Rows::new(entries(x, "x", width)?, entries(y, "y", 1)?);
        if rows.x.len() != width * rows.len() {
            refuse!("x has {} row(s), and y has {}", rows.x.len() / width, rows.len());
        }
        let likelihood = &self.model.likelihood;
        for (row, &value) in rows.y.iter().enumerate() {
            if let Some(expected) = likelihood.rejects(value) {
                refuse!("row {row} of y is {value}; the likelihood `{}` needs {expected}", likelihood.describe());
            }
        }
        Ok(rows)
    }

    fn scaling(&self, data: &Rows, inputs: &Inputs) -> Scaling {
        if !self.settings.scales {
            return Scaling::none(inputs.width());
        }
        let scaling = Scaling::of(&data.x, &data.y, inputs, self.model.likelihood.outcome_scaling());
        // Centring the outcomes would give a level to a mean function that is meant to have none to learn.
        if self.model.latent.mean.parameters().is_empty() { scaling.about_zero() } else { scaling }
    }

    /// The model's hyperparameters, with the values that the user set and fixed.
    fn assigned_parameters(&self, scaling: &Scaling) -> Result<Vec<Hyperparameter>> {
        let labels = self.labels();
        let mut parameters = self.model.parameters();
        if parameters.is_empty() {
            refuse!("the kernel, the mean and the likelihood have no hyperparameter to fit");
        }
        for &Assignment { ref name, value, is_fixed } in &self.assignments {
            for position in lookup::find(&labels, name)? {
                let parameter = &mut parameters[position];
                if !value.is_finite() || (parameter.is_positive() && value <= 0.0) {
                    let kind = if parameter.is_positive() { "positive" } else { "finite" };
                    refuse!("`{}` is set to {value}, and must be a {kind} number", labels[position]);
                }
                let scaled = scaling.of_unit(parameter.unit())?.scaled(value);
                *parameter = if is_fixed { parameter.fixed_at(scaled) } else { parameter.widened_to_start_at(scaled) };
            }
        }
        Ok(parameters)
    }

    /// The most inducing points for that many `rows`, or `None` for exact inference.
    fn inducing_points(&self, rows: usize) -> Option<usize> {
        let exact_rows = if self.model.likelihood.is_conjugate() { EXACT_ROWS } else { 0 };
        if self.settings.inducing_points.is_some() || rows <= exact_rows {
            return self.settings.inducing_points;
        }
        if rows > INDUCING_POINTS {
            self.monitor.note(&format!("{rows} rows are summarised by at most {INDUCING_POINTS} inducing points"));
        }
        Some(INDUCING_POINTS)
    }

    fn fitter(&self) -> Fitter<'_> {
        let settings = &self.settings;
        let mut fitter =
            Fitter { restarts: settings.restarts, seed: settings.seed, monitor: &*self.monitor, ..Fitter::default() };
        fitter.optimiser.evaluations = settings.steps.unwrap_or(fitter.optimiser.evaluations);
        fitter
    }

    fn training(&self, inducing: usize) -> Training<'_> {
        let settings = &self.settings;
        let steps = settings.steps.unwrap_or(MINIBATCH_STEPS);
        Training { inducing, batch: settings.batch_size, steps, rate: settings.learning_rate, fitter: self.fitter() }
    }

    /// The model as an exact GP, if its likelihood allows that.
    pub(super) fn conjugate(&self) -> Result<ConjugateGp> {
        let likelihood = &self.model.likelihood;
        match likelihood.parameters()[..] {
            [noise] if likelihood.is_conjugate() => Ok(ConjugateGp { latent: self.model.latent.clone(), noise }),
            _ => {
                refuse!("exact inference needs Gaussian noise with one hyperparameter, not `{}`", likelihood.describe())
            }
        }
    }

    /// θ, and the log marginal likelihood there.
    fn fit_exactly(&self, parameters: &[Hyperparameter], rows: &Rows) -> Result<(Vec<f64>, f64)> {
        let gp = Assigned { gp: self.conjugate()?, parameters };
        let data = Batch::new(&[rows], &self.compute);
        let fitter = self.fitter();
        let theta = fitter.fit_batch(&gp, &data, &fitter.starts(&gp, 0))?.remove(0).theta;
        let log_likelihood = read(gp.log_likelihood(self.compute.row(&theta), &data))?[0];
        Ok((theta, log_likelihood))
    }

    /// The ELBO of all `rows`, a batch at a time.
    fn elbo(&self, theta: &[f64], q: &InducingValues, rows: &Rows) -> Result<f64> {
        let theta = self.compute.row(theta);
        let mut elbo = 0.0;
        for start in (0..rows.len()).step_by(self.settings.batch_size) {
            self.monitor.check()?;
            let batch = rows.select(&(start..rows.len()).take(self.settings.batch_size).collect::<Vec<_>>());
            let fraction = batch.len() as f64 / rows.len() as f64;
            let estimate = self.model.elbo(theta.clone(), q, &Batch::new(&[&batch], &self.compute), fraction);
            elbo += fraction * read(estimate)?[0];
        }
        Ok(elbo)
    }
}
