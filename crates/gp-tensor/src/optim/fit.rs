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

/// The hyperparameters of a batch: one list for all its members, or one for each.
struct Hyperpriors<'a> {
    lists: &'a [&'a [Hyperparameter]],
    transform: Transform,
}

impl<'a> Hyperpriors<'a> {
    fn new(lists: &'a [&'a [Hyperparameter]], compute: &Compute) -> Self {
        Self { lists, transform: Transform::of_each(lists, compute) }
    }

    fn of(&self, start: &Start) -> &'a [Hyperparameter] {
        self.lists[start.member % self.lists.len()]
    }

    fn raw(&self, start: &Start) -> Vec<f64> {
        self.of(start).iter().zip(&start.theta).map(|(parameter, &value)| parameter.to_raw(value)).collect()
    }

    /// The negative log posterior `[B, 1, 1]` of these `members` at their `raw` values `[B, 1, P]`, up to a constant.
    fn loss(&self, members: &[usize], raw: Tensor, log_likelihood: impl FnOnce(Tensor) -> Tensor) -> Tensor {
        let (theta, penalty) = self.transform.select(members).apply(raw);
        penalty - log_likelihood(theta)
    }

    /// The fit of the member of `start` at the `raw` values, which have that `loss`.
    fn fit_at(&self, start: &Start, raw: &[f64], loss: f64) -> Fit {
        let theta = self.of(start).iter().zip(raw).map(|(parameter, &raw)| parameter.from_raw(raw)).collect();
        Fit { theta, log_posterior: -loss - self.transform.constant_of(start.member) }
    }
}

fn members_of<'a>(starts: impl IntoIterator<Item = &'a Start>) -> Vec<usize> {
    starts.into_iter().map(|start| start.member).collect()
}

/// For each member of `data`, the best of the fits that `work` makes of its `starts`, a chunk of them at a time.
fn best_of_each(
    gp: &dyn Gp,
    data: &Batch,
    starts: &[Start],
    work: impl Fn(&[Start]) -> Result<Vec<Fit>> + Sync,
) -> Result<Vec<Fit>> {
    let (compute, [members, rows, _]) = (Compute::of(&data.x), data.x.dims());
    compute.check_dense(1, gp.elements(rows).isqrt())?;
    let chunks: Vec<&[Start]> = starts.chunks(compute.chunk(gp.elements(rows))).collect();
    let fits = in_parallel(&compute, &chunks, |chunk| work(chunk))?;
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

fn draw(parameter: &Hyperparameter, random: &mut Xoshiro256PlusPlus) -> f64 {
    let normal: f64 = random.sample(rand_distr::StandardNormal);
    match parameter.prior() {
        Hyperprior::LogNormal(_, deviation) => parameter.initial() * (normal * deviation.min(1.0)).exp(),
        Hyperprior::InverseGamma(..) => parameter.initial() * normal.exp(),
        Hyperprior::Normal(_, deviation) => parameter.initial() + normal * deviation.min(0.3),
        Hyperprior::Gamma(shape, _) => rand_distr::Gamma::new(shape, parameter.initial() / shape)
            .map_or(parameter.initial(), |gamma| random.sample(gamma)),
        Hyperprior::Flat if parameter.is_positive() => parameter.initial() * normal.exp(),
        Hyperprior::Flat => parameter.initial(),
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
        self.fit_each(gp, &[&gp.parameters()], data, starts)
    }

    /// [`Fitter::fit_batch`] where each member has its own bounds and hyperpriors, in its list of `parameters`.
    pub(crate) fn fit_each(
        &self,
        gp: &dyn Gp,
        parameters: &[&[Hyperparameter]],
        data: &Batch,
        starts: &[Start],
    ) -> Result<Vec<Fit>> {
        self.fit_under(&Hyperpriors::new(parameters, &Compute::of(&data.x)), gp, data, starts)
    }

    /// For each member as in [`Fitter::fit_each`], the best of its `starts` as they are. That needs no gradient.
    pub(crate) fn best_starts(
        &self,
        gp: &dyn Gp,
        parameters: &[&[Hyperparameter]],
        data: &Batch,
        starts: &[Start],
    ) -> Result<Vec<Fit>> {
        let compute = Compute::of(&data.x);
        let hyperpriors = Hyperpriors::new(parameters, &compute);
        best_of_each(gp, data, starts, |starts| {
            self.monitor.check()?;
            let members = members_of(starts);
            let raw: Vec<Vec<f64>> = starts.iter().map(|start| hyperpriors.raw(start)).collect();
            let uploaded = compute.tensor(raw.concat(), [raw.len(), 1, raw[0].len()]);
            let losses =
                read(hyperpriors.loss(&members, uploaded, |theta| gp.log_likelihood(theta, &data.select(&members))))?;
            Ok((0..starts.len()).map(|start| hyperpriors.fit_at(&starts[start], &raw[start], losses[start])).collect())
        })
    }

    /// [`Fitter::fit_batch`] for the mode of the raw values' density, in which a positive hyperparameter is its logarithm.
    ///
    /// That mode lies amid the samples of a [`Sampler`](super::Sampler). The values' own mode lies below most of them.
    pub fn fit_batch_of_raw_values(&self, gp: &dyn Gp, data: &Batch, starts: &[Start]) -> Result<Vec<Fit>> {
        let parameters = gp.parameters();
        let transform = Transform::over_raw_values(&parameters, &Compute::of(&data.x));
        self.fit_under(&Hyperpriors { lists: &[&parameters], transform }, gp, data, starts)
    }

    fn fit_under(&self, hyperpriors: &Hyperpriors, gp: &dyn Gp, data: &Batch, starts: &[Start]) -> Result<Vec<Fit>> {
        best_of_each(gp, data, starts, |starts| {
            let (mut selected, mut remaining) = (data.clone(), 0);
            self.climb(hyperpriors, starts, &Compute::of(&data.x), |members, theta| {
                if members.len() != std::mem::replace(&mut remaining, members.len()) {
                    selected = data.select(members);
                }
                gp.log_likelihood(theta, &selected)
            })
        })
    }

    /// The `parameters` with the highest posterior density, for a `log_likelihood` from θ `[1, 1, P]` to `[1, 1, 1]`.
    pub(crate) fn maximise(
        &self,
        parameters: &[Hyperparameter],
        compute: &Compute,
        log_likelihood: impl Fn(Tensor) -> Tensor,
    ) -> Result<Vec<f64>> {
        let lists = [parameters];
        let hyperpriors = Hyperpriors::new(&lists, compute);
        let mut fits = Vec::new();
        for theta in self.starting_values(parameters) {
            fits.extend(
                self.climb(&hyperpriors, &[Start { member: 0, theta }], compute, |_, theta| log_likelihood(theta))?,
            );
        }
        let best = ranking(&fits.iter().map(|fit| fit.log_posterior).collect::<Vec<_>>())[0];
        Ok(fits.swap_remove(best).theta)
    }

    /// Climbs from all `starts` at once. `log_likelihood` gets the members of those still climbing, and their θ.
    fn climb(
        &self,
        hyperpriors: &Hyperpriors,
        starts: &[Start],
        compute: &Compute,
        mut log_likelihood: impl FnMut(&[usize], Tensor) -> Tensor,
    ) -> Result<Vec<Fit>> {
        let raw: Vec<Vec<f64>> = starts.iter().map(|start| hyperpriors.raw(start)).collect();
        let box_of = |start| hyperpriors.of(start).iter().map(Hyperparameter::raw_bounds).collect();
        let boxes: Vec<Vec<[f64; 2]>> = starts.iter().map(box_of).collect();
        let boxes: Vec<&[[f64; 2]]> = boxes.iter().map(Vec::as_slice).collect();

        let minima = self.optimiser.minimize_each(&raw, &boxes, |active, raw| {
            self.monitor.check()?;
            let members = members_of(active.iter().map(|&problem| &starts[problem]));
            let (loss, gradient) = value_and_gradient(compute.tensor(raw, [active.len(), 1, boxes[0].len()]), |raw| {
                hyperpriors.loss(&members, raw, |theta| log_likelihood(&members, theta))
            });
            read(Tensor::cat(vec![loss, gradient], 2))
        })?;
        Ok(starts
            .iter()
            .zip(minima)
            .map(|(start, minimum)| hyperpriors.fit_at(start, &minimum.x, minimum.value))
            .collect())
    }
}
