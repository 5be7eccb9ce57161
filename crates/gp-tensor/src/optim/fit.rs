//! Maximum a posteriori hyperparameters, for many tasks and starts at once.

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use super::{Lbfgs, in_parallel};
use crate::error::refuse;
use crate::gps::Gp;
use crate::statistics::ranking;
use crate::{
    Batch, Compute, Error, Hyperparameter, Hyperprior, Monitor, Result, Rows, SharedPosterior, Silent, Tensor,
    Transform, initial_values, read, value_and_gradient,
};

/// One problem of a fit.
#[derive(Clone, Debug)]
pub struct Start {
    /// Which member of the data it fits.
    pub member: usize,
    /// The parameters' starting values.
    pub theta: Vec<f64>,
}

/// Fitted hyperparameters.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The parameters' values.
    pub theta: Vec<f64>,
    /// Log-likelihood plus log prior there.
    pub log_posterior: f64,
}

/// Fits any [`Gp`] with batched L-BFGS.
#[derive(Clone, Copy)]
pub struct Fitter<'a> {
    /// Starts per task: the parameters' initial values, then draws from their priors.
    pub restarts: usize,
    /// Seeds those draws.
    pub seed: u64,
    /// The optimiser, which works on the logarithms of positive parameters.
    pub optimiser: Lbfgs,
    /// Can interrupt the fit.
    pub monitor: &'a dyn Monitor,
}

impl Default for Fitter<'_> {
    fn default() -> Self {
        let optimiser = Lbfgs { evaluations: 200, tolerance: 3e-3, longest_step: 2.0 };
        Self { restarts: 1, seed: 0, optimiser, monitor: &Silent }
    }
}

fn draw(parameter: &Hyperparameter, random: &mut Xoshiro256PlusPlus) -> f64 {
    let normal: f64 = random.sample(rand_distr::StandardNormal);
    match parameter.prior() {
        Hyperprior::LogNormal(_, deviation) => parameter.initial() * (normal * deviation.min(1.0)).exp(),
        Hyperprior::InverseGamma(..) => parameter.initial() * normal.exp(),
        Hyperprior::Normal(_, deviation) => parameter.initial() + normal * deviation.min(0.3),
        Hyperprior::Gamma(shape, _) => rand_distr::Gamma::new(shape, parameter.initial() / shape)
            .map_or(parameter.initial(), |gamma| random.sample(gamma)),
        _ => parameter.initial(),
    }
}

impl Fitter<'_> {
    /// Fits `gp` to one task, and returns the fit with its posterior.
    pub fn fit(&self, gp: &dyn Gp, rows: &Rows, compute: &Compute) -> Result<(Fit, SharedPosterior)> {
        if rows.is_empty() || rows.x.is_empty() || !rows.x.len().is_multiple_of(rows.len()) {
            refuse!("a fit needs at least one row, and the same number of coordinates in each");
        }
        if rows.x.iter().chain(&rows.y).any(|value| !value.is_finite()) {
            refuse!("a fit needs finite points and outcomes");
        }
        let data = Batch::new(&[rows], compute);
        let fit = self.fit_batch(gp, &data, &self.starts(gp, 0))?.remove(0);
        let posterior = gp.posterior(compute.row(&fit.theta), &data)?;
        Ok((fit, posterior))
    }

    /// This fitter's starts for one member.
    pub fn starts(&self, gp: &dyn Gp, member: usize) -> Vec<Start> {
        self.starting_values(&gp.parameters()).into_iter().map(|theta| Start { member, theta }).collect()
    }

    /// The parameters' initial values, then one draw of them for each further restart.
    pub(crate) fn starting_values(&self, parameters: &[Hyperparameter]) -> Vec<Vec<f64>> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let drawn =
            (1..self.restarts).map(|_| parameters.iter().map(|parameter| draw(parameter, &mut random)).collect());
        [initial_values(parameters)].into_iter().chain(drawn).collect()
    }

    /// The best fit from `starts` for each member of `data`. Every member needs a start.
    pub fn fit_batch(&self, gp: &dyn Gp, data: &Batch, starts: &[Start]) -> Result<Vec<Fit>> {
        self.fit_under(&Transform::new(&gp.parameters(), &Compute::of(&data.x)), gp, data, starts)
    }

    /// [`Fitter::fit_batch`] for the mode of the raw values' density, in which a positive hyperparameter is its logarithm.
    ///
    /// That mode lies amid the samples of a [`Sampler`](super::Sampler). The values' own mode lies below most of them.
    pub fn fit_batch_of_raw_values(&self, gp: &dyn Gp, data: &Batch, starts: &[Start]) -> Result<Vec<Fit>> {
        self.fit_under(&Transform::over_raw_values(&gp.parameters(), &Compute::of(&data.x)), gp, data, starts)
    }

    fn fit_under(&self, transform: &Transform, gp: &dyn Gp, data: &Batch, starts: &[Start]) -> Result<Vec<Fit>> {
        let (compute, [members, rows, _]) = (Compute::of(&data.x), data.x.dims());
        compute.check_dense(1, gp.elements(rows).isqrt())?;
        let chunks: Vec<&[Start]> = starts.chunks(compute.chunk(gp.elements(rows))).collect();
        let fits = in_parallel(&compute, &chunks, |chunk| self.fit_chunk(transform, gp, data, chunk))?;
        let mut best: Vec<Option<Fit>> = vec![None; members];
        for (start, fit) in starts.iter().zip(fits.into_iter().flatten()) {
            let so_far = best[start.member].as_ref().map_or(f64::NEG_INFINITY, |best| best.log_posterior);
            if fit.log_posterior > so_far {
                best[start.member] = Some(fit);
            }
        }
        let failure = |member| Error::NotPositiveDefinite { member, size: rows };
        best.into_iter().enumerate().map(|(member, fit)| fit.ok_or_else(|| failure(member))).collect()
    }

    /// The `parameters` with the highest posterior density, for a `log_likelihood` from θ `[1, 1, P]` to `[1, 1, 1]`.
    pub(crate) fn maximise(
        &self,
        parameters: &[Hyperparameter],
        compute: &Compute,
        log_likelihood: impl Fn(Tensor) -> Tensor,
    ) -> Result<Vec<f64>> {
        let transform = Transform::new(parameters, compute);
        let mut fits = Vec::new();
        for start in self.starting_values(parameters) {
            fits.extend(self.climb(parameters, &transform, &[&start], compute, |_, theta| log_likelihood(theta))?);
        }
        let best = ranking(&fits.iter().map(|fit| fit.log_posterior).collect::<Vec<_>>())[0];
        Ok(fits.swap_remove(best).theta)
    }

    fn fit_chunk(&self, transform: &Transform, gp: &dyn Gp, data: &Batch, starts: &[Start]) -> Result<Vec<Fit>> {
        let (mut selected, mut remaining) = (data.clone(), 0);
        let values: Vec<&[f64]> = starts.iter().map(|start| &start.theta[..]).collect();
        self.climb(&gp.parameters(), transform, &values, &Compute::of(&data.x), |active, theta| {
            if active.len() != std::mem::replace(&mut remaining, active.len()) {
                selected = data.select(&active.iter().map(|&problem| starts[problem].member).collect::<Vec<_>>());
            }
            gp.log_likelihood(theta, &selected)
        })
    }

    /// Climbs from all `starts` at once. `log_likelihood` gets the positions of those still climbing, and their θ.
    fn climb(
        &self,
        parameters: &[Hyperparameter],
        transform: &Transform,
        starts: &[&[f64]],
        compute: &Compute,
        mut log_likelihood: impl FnMut(&[usize], Tensor) -> Tensor,
    ) -> Result<Vec<Fit>> {
        let convert = |values: &[f64], convert: fn(&Hyperparameter, f64) -> f64| -> Vec<f64> {
            parameters.iter().zip(values).map(|(parameter, &value)| convert(parameter, value)).collect()
        };
        let raw: Vec<Vec<f64>> = starts.iter().map(|start| convert(start, Hyperparameter::to_raw)).collect();
        let bounds: Vec<[f64; 2]> = parameters.iter().map(Hyperparameter::raw_bounds).collect();
        let minima = self.optimiser.minimize(&raw, &bounds, |active, raw| {
            self.monitor.check()?;
            let (loss, gradient) = value_and_gradient(compute.tensor(raw, [active.len(), 1, bounds.len()]), |raw| {
                let (theta, penalty) = transform.apply(raw);
                penalty - log_likelihood(active, theta)
            });
            read(Tensor::cat(vec![loss, gradient], 2))
        })?;
        let fits = minima.iter().map(|minimum| Fit {
            theta: convert(&minimum.x, Hyperparameter::from_raw),
            log_posterior: -minimum.value - transform.constant(),
        });
        Ok(fits.collect())
    }
}
