//! Exact inference: the hyperparameters of many data sets at their modes, or samples of one's.

use super::problem::Problem;
use super::state::Learned;
use super::{GaussianProcess, outputs, starts};
use crate::draws::derive_seed;
use crate::gps::{Gp, VariationalGp};
use crate::optim::{Sampler, Samples, Start, r_hat};
use crate::statistics::mean;
use crate::{Batch, Hyperparameter, Result, Rows, SharedPosterior, Tensor, Unpack, read};

/// The sampler is run this often from scratch, since only independent runs show whether it has converged.
const RUNS: usize = 4;

/// A model with a conjugate likelihood, under one data set's bounds and hyperpriors.
struct Exact<'a> {
    model: &'a VariationalGp,
    parameters: Vec<Hyperparameter>,
}

impl Gp for Exact<'_> {
    fn parameters(&self) -> Vec<Hyperparameter> {
        self.parameters.clone()
    }

    fn log_likelihood(&self, theta: Tensor, data: &Batch) -> Tensor {
        let mut theta = Unpack::new(theta);
        let (mean, covariance) = self.model.latent.moments(&mut theta, &data.x);
        let likelihood_theta = theta.named(&self.model.likelihood.parameters());
        data.log_likelihood(mean, covariance, self.model.noise(&likelihood_theta, &data.x))
    }

    fn prior(&self, theta: Tensor) -> Result<SharedPosterior> {
        Ok(self.model.latent.process(&mut Unpack::new(theta)))
    }
}

impl GaussianProcess {
    /// The mode of each of the `problems`, which are climbed as one batch.
    pub(super) fn find_modes(
        &self,
        model: &VariationalGp,
        labels: &[String],
        problems: &mut [Problem],
    ) -> Result<Vec<Learned>> {
        let gp = Exact { model, parameters: problems[0].parameters.clone() };
        let data = Batch::new(&problems.iter().map(|problem| &problem.rows).collect::<Vec<&Rows>>(), &self.compute);
        let fitter = self.fitter();
        let replaced = starts::search_lengthscales(problems, labels, &gp, &data, &fitter)?;

        let parameters: Vec<&[Hyperparameter]> = problems.iter().map(|problem| &problem.parameters[..]).collect();
        let starts_of = |member: usize| {
            fitter.starting_values(parameters[member]).into_iter().map(move |theta| Start { member, theta })
        };
        let starts: Vec<Start> = (0..problems.len()).flat_map(starts_of).chain(replaced).collect();
        let modes: Vec<Vec<f64>> =
            fitter.fit_each(&gp, &parameters, &data, &starts)?.into_iter().map(|fit| fit.theta).collect();

        let theta = self.compute.tensor(modes.concat(), [modes.len(), 1, labels.len()]);
        let log_likelihoods = read(gp.log_likelihood(theta, &data))?;
        let learned = |(mode, log_evidence)| Learned { thetas: vec![mode], log_evidence, ..Learned::default() };
        Ok(modes.into_iter().zip(log_likelihoods).map(learned).collect())
    }

    /// `count` samples of the hyperparameters of one `problem`.
    pub(super) fn sample_hyperparameters(
        &self,
        model: &VariationalGp,
        problem: &Problem,
        count: usize,
    ) -> Result<Learned> {
        let gp = Exact { model, parameters: problem.parameters.clone() };
        let data = Batch::new(&[&problem.rows], &self.compute);
        let mut runs: Vec<Samples> = Vec::new();
        for run in 0..RUNS {
            self.monitor.progress("sampling hyperparameters", run, RUNS);
            let mut sampler = Sampler::filling(&self.compute, &gp, problem.rows.len());
            sampler.chains = sampler.chains.max(count);
            sampler.seed = derive_seed(self.settings.seed, &format!("run {run}"));
            sampler.monitor = &*self.monitor;
            runs.push(sampler.sample(&gp, &data)?);
        }
        self.monitor.progress("sampling hyperparameters", RUNS, RUNS);
        if let count @ 2.. = problem.scaling.outcomes.len() {
            let between = outputs::between(count, self.settings.output_rank);
            let thetas = runs.iter_mut().flat_map(|run| &mut run.thetas);
            thetas.for_each(|theta| outputs::orient(&between, theta, &problem.is_given));
        }

        // Neighbouring chains may descend from one draw, so the samples that are kept lie evenly among all of them.
        let all: Vec<&Vec<f64>> = runs.iter().flat_map(|run| &run.thetas).collect();
        let thetas = (0..count).map(|sample| all[sample * all.len() / count].clone()).collect();
        let highest = runs.iter().map(|run| run.log_evidence).fold(f64::NEG_INFINITY, f64::max);
        let relative_evidences: Vec<f64> = runs.iter().map(|run| (run.log_evidence - highest).exp()).collect();
        Ok(Learned {
            thetas,
            log_evidence: highest + mean(&relative_evidences).ln(),
            r_hat: Some(r_hat(&runs, &problem.parameters)),
            inducing: None,
        })
    }
}
