//! From data to fitted models.

use std::sync::Arc;

use super::measurements::Measurements;
use super::points::Table;
use super::problem::Problem;
use super::state::{Inducing, Learned, State};
use super::{FittedGp, GaussianProcess, warnings};
use crate::draws::subset;
use crate::error::refuse;
use crate::gps::{InducingValues, VariationalGp, inducing_nugget_on};
use crate::ops::Accuracy;
use crate::optim::variational::{Trained, Training};
use crate::optim::{Fitter, in_parallel};
use crate::{Batch, Error, Result, Rows, read};

/// The defaults that [`GaussianProcess::with_steps`] and [`GaussianProcess::with_batch_size`] give.
const MINIBATCH_STEPS: usize = 5000;
const MINIBATCH_ROWS: usize = 1024;
/// The most rows from which the ELBO of a trained model is worked out.
const ELBO_ROWS: usize = 100_000;
/// The fewest of them that are taken at once, since each batch repeats the factorisation of the inducing points.
const ELBO_BATCH: usize = 4096;

/// Says which of several data sets an `error` is about.
fn in_data_set(error: Error, position: usize, count: usize) -> Error {
    match error {
        Error::Input(text) if count > 1 => Error::Input(format!("data set {position}: {text}")),
        other => other,
    }
}

impl GaussianProcess {
    /// Fits the hyperparameters to the points `x` and their outcomes `y`, and conditions on them.
    ///
    /// It maximises the marginal likelihood, or the ELBO, times the hyperprior. If `y` has several columns, they are
    /// correlated outputs, and NaN marks one that a row did not measure.
    pub fn fit(&self, x: &(impl Table + ?Sized), y: &(impl Table + ?Sized)) -> Result<FittedGp> {
        Ok(self.fit_many([(x, y)])?.remove(0))
    }

    /// [`GaussianProcess::fit`] where the noise of each outcome is known. The `variances` have the shape of `y`.
    ///
    /// Where one is NaN, that outcome has the learned `noise`. If none is, `noise` is their mean.
    pub fn fit_with_noise(
        &self,
        x: &(impl Table + ?Sized),
        y: &(impl Table + ?Sized),
        variances: &(impl Table + ?Sized),
    ) -> Result<FittedGp> {
        let likelihood = &*self.model.likelihood;
        let data = Measurements::to_fit(x, y, likelihood)?.with_noise(variances, likelihood)?;
        Ok(self.fit_all(&[data])?.remove(0))
    }

    /// [`GaussianProcess::fit`] on each pair of x and y. They may differ in their rows, and not in their columns.
    ///
    /// Under exact inference they are climbed together along the batch axis, each with its own hyperparameters.
    pub fn fit_many<'a, X: Table + ?Sized + 'a, Y: Table + ?Sized + 'a>(
        &self,
        data_sets: impl IntoIterator<Item = (&'a X, &'a Y)>,
    ) -> Result<Vec<FittedGp>> {
        let data_sets: Vec<(&X, &Y)> = data_sets.into_iter().collect();
        let read = |(position, &(x, y)): (usize, &(&X, &Y))| {
            Measurements::to_fit(x, y, &*self.model.likelihood)
                .map_err(|error| in_data_set(error, position, data_sets.len()))
        };
        self.fit_all(&data_sets.iter().enumerate().map(read).collect::<Result<Vec<_>>>()?)
    }

    /// A model of each of the `data_sets`, from what the `learner` makes of it. That is this GP, on any device.
    pub(super) fn fit_by(&self, learner: &Self, data_sets: &[Measurements]) -> Result<Vec<FittedGp>> {
        let Some(&Measurements { width, outputs, .. }) = data_sets.first() else { return Ok(Vec::new()) };
        if let Some(position) = data_sets.iter().position(|data| [data.width, data.outputs] != [width, outputs]) {
            refuse!("data set {position} lacks the {width} coordinate(s) and {outputs} output(s) of the first");
        }
        let inputs = self.inputs(width)?;
        let model = self.model_for(width, outputs)?;
        let labels = model.labels();

        let mut placed = Vec::new();
        for group in in_parallel(&learner.compute, &learner.groups(data_sets), |group| {
            let problem = |&position: &usize| {
                let problem = learner.problem(&model, &labels, &data_sets[position], &inputs);
                problem.map_err(|error| in_data_set(error, position, data_sets.len()))
            };
            let mut problems: Vec<Problem> = group.iter().map(problem).collect::<Result<_>>()?;
            let learned = learner.learn(&model, &labels, &mut problems)?;
            let models = problems.into_iter().zip(learned).map(|(own, learned)| self.finish(&model, own, learned));
            Ok::<_, Error>(group.iter().copied().zip(models.collect::<Result<Vec<_>>>()?).collect::<Vec<_>>())
        })? {
            placed.extend(group);
        }
        placed.sort_by_key(|(position, _)| *position);
        let models: Vec<FittedGp> = placed.into_iter().map(|(_, model)| model).collect();
        warnings::about(&models).iter().for_each(|warning| self.monitor.note(warning));
        Ok(models)
    }

    /// The positions of the `data_sets`, in groups that suit the device. Like sizes go together, which spares padding.
    fn groups(&self, data_sets: &[Measurements]) -> Vec<Vec<usize>> {
        let size = |position: usize| data_sets[position].y.len();
        let mut left: Vec<usize> = (0..data_sets.len()).collect();
        left.sort_by_key(|&position| size(position));
        let mut groups = Vec::new();
        while let Some(&largest) = left.last() {
            let count = self.compute.chunk(size(largest).saturating_pow(2));
            groups.push(left.split_off(left.len().saturating_sub(count)));
        }
        groups
    }

    fn learn(&self, model: &VariationalGp, labels: &[String], problems: &mut [Problem]) -> Result<Vec<Learned>> {
        let is_exact = problems.iter().all(|problem| problem.inducing.is_none());
        if is_exact {
            self.check_conjugate("exact inference")?;
        }
        match self.settings.samples {
            None if is_exact => self.find_modes(model, labels, problems),
            None => in_parallel(&self.compute, problems, |problem| self.train(model, problem)),
            Some(count) if is_exact => {
                in_parallel(&self.compute, problems, |problem| self.sample_hyperparameters(model, problem, count))
            }
            Some(_) => refuse!(
                "hyperparameters are sampled under exact inference only: with Gaussian noise, without inducing points, and on up to 4,096 rows"
            ),
        }
    }

    fn finish(&self, model: &VariationalGp, problem: Problem, mut learned: Learned) -> Result<FittedGp> {
        let Problem { given_rows, rows, scaling, parameters, .. } = problem;
        learned.log_evidence -= scaling.log_lengths(&rows).iter().sum::<f64>();
        if !learned.log_evidence.is_finite() {
            return Err(Error::NotFinite("the fitted model's marginal likelihood".into()));
        }
        let state = State {
            rows: given_rows,
            scaling,
            fixed: (0..parameters.len()).filter(|&position| parameters[position].is_fixed()).collect(),
            on_bounds: warnings::on_bounds(&parameters, &learned.thetas),
            observations: if learned.inducing.is_some() { Rows::default() } else { rows },
            learned,
        };
        FittedGp::new(self.clone(), model.clone(), Arc::new(state))
    }

    pub(super) fn check_settings(&self) -> Result<()> {
        let settings = &self.settings;
        let counts = [
            ("number of inducing points", settings.inducing_points.unwrap_or(1)),
            ("batch size", settings.batch_size.unwrap_or(1)),
            ("number of steps", settings.steps.unwrap_or(1)),
            ("number of restarts", settings.restarts),
            ("number of hyperparameter samples", settings.samples.unwrap_or(1)),
        ];
        if let Some((name, _)) = counts.iter().find(|(_, count)| *count == 0) {
            refuse!("the {name} is 0, and must be at least 1");
        }
        if !(settings.learning_rate > 0.0 && settings.learning_rate.is_finite()) {
            refuse!("the learning rate is {}, and must be a positive number", settings.learning_rate);
        }
        Ok(())
    }

    /// Refuses a likelihood that does not allow that `purpose`.
    pub(super) fn check_conjugate(&self, purpose: &str) -> Result<()> {
        let likelihood = &self.model.likelihood;
        if !likelihood.is_conjugate() || likelihood.parameters().len() != 1 || !likelihood.further_latents().is_empty()
        {
            refuse!("{purpose} needs Gaussian noise with one hyperparameter, not `{}`", likelihood.describe());
        }
        Ok(())
    }

    pub(super) fn fitter(&self) -> Fitter<'_> {
        let settings = &self.settings;
        let mut fitter =
            Fitter { restarts: settings.restarts, seed: settings.seed, monitor: &*self.monitor, ..Fitter::default() };
        fitter.optimiser.evaluations = settings.steps.unwrap_or(fitter.optimiser.evaluations);
        fitter
    }

    /// Variational inference on one `problem`.
    fn train(&self, model: &VariationalGp, problem: &Problem) -> Result<Learned> {
        let settings = &self.settings;
        let inducing = problem.inducing.unwrap_or(problem.rows.len());
        let fitting = self.compute.chunk(inducing).max(MINIBATCH_ROWS);
        let usual_batch = self.compute.minibatch(MINIBATCH_ROWS, problem.rows.len()).min(fitting);
        let training = Training {
            inducing,
            batch: settings.batch_size.unwrap_or(usual_batch),
            steps: settings.steps.unwrap_or(MINIBATCH_STEPS),
            rate: settings.learning_rate,
            fitter: self.fitter(),
        };
        let Trained { theta, q } = training.run(model, &problem.parameters, &problem.rows, &self.compute)?;
        let log_evidence = self.elbo(model, &theta, &q, &problem.rows, training.batch.max(ELBO_BATCH))?;
        let nugget = (!self.compute.is_double()).then(|| inducing_nugget_on(&self.compute));
        let inducing = Inducing { points: read(q.points)?, mean: read(q.mean)?, root: read(q.root)?, nugget };
        Ok(Learned { thetas: vec![theta], log_evidence, r_hat: None, inducing: Some(inducing) })
    }

    /// The ELBO of all `rows`, a `batch` at a time. Of very many it is estimated, or it would take longer than training.
    fn elbo(&self, model: &VariationalGp, theta: &[f64], q: &InducingValues, rows: &Rows, batch: usize) -> Result<f64> {
        let theta = self.compute.row(theta);
        let mut sample = subset(rows.len(), ELBO_ROWS, 0);
        sample.sort_unstable();
        let accuracy = if rows.len() > batch { Accuracy::Rough } else { Accuracy::Full };
        let mut elbo = 0.0;
        for chosen in sample.chunks(batch) {
            self.monitor.check()?;
            let batch = Batch::new(&[&rows.select(chosen)], &self.compute);
            let estimate = model.elbo_to(accuracy, theta.clone(), q, &batch, chosen.len() as f64 / rows.len() as f64);
            elbo += chosen.len() as f64 / sample.len() as f64 * read(estimate)?[0];
        }
        Ok(elbo)
    }
}
