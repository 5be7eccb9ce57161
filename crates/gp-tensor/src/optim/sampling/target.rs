//! What is sampled: the hyperprior and the likelihood, over the raw values of the hyperparameters that are not fixed.

use crate::draws::sobol;
use crate::gps::Gp;
use crate::ops::FAILED_LOG_DENSITY;
use crate::optim::in_parallel;
use crate::{Batch, Compute, Hyperparameter, Monitor, Result, Tensor, initial_values, read, value_and_gradient};

/// Where one chain is.
#[derive(Clone)]
pub struct State {
    /// The free hyperparameters' raw values.
    pub position: Vec<f64>,
    /// −∞ where it cannot be evaluated.
    pub log_likelihood: f64,
    /// Its gradient in the position. A draw of the hyperprior has none yet.
    gradient: Vec<f64>,
}

impl State {
    pub fn is_possible(&self) -> bool {
        self.log_likelihood.is_finite()
    }
}

pub struct Target<'a> {
    gp: &'a dyn Gp,
    data: &'a Batch,
    monitor: &'a dyn Monitor,
    /// θ with the fixed hyperparameters at their values.
    template: Vec<f64>,
    /// The others, each with its place in θ.
    pub free: Vec<(usize, Hyperparameter)>,
}

impl<'a> Target<'a> {
    pub fn new(gp: &'a dyn Gp, data: &'a Batch, monitor: &'a dyn Monitor) -> Result<Self> {
        Compute::of(&data.x).check_dense(1, gp.elements(data.x.dims()[1]).isqrt())?;
        let parameters = gp.parameters();
        let free = parameters.iter().copied().enumerate().filter(|(_, parameter)| !parameter.is_fixed()).collect();
        Ok(Self { gp, data, monitor, template: initial_values(&parameters), free })
    }

    /// All of θ at a `position`.
    pub fn theta(&self, position: &[f64]) -> Vec<f64> {
        let mut theta = self.template.clone();
        for ((place, parameter), &raw) in self.free.iter().zip(position) {
            theta[*place] = parameter.from_raw(raw);
        }
        theta
    }

    /// `count` quasi-random draws of the hyperprior, with their likelihoods.
    pub fn prior_draws(&self, count: usize, seed: u64) -> Result<Vec<State>> {
        let levels = sobol(count, self.free.len(), seed);
        let mut positions = vec![Vec::new(); count];
        for (axis, (_, parameter)) in self.free.iter().enumerate() {
            let quantile = parameter.raw_quantiles()?;
            for (draw, position) in positions.iter_mut().enumerate() {
                position.push(quantile(levels[draw * self.free.len() + axis]));
            }
        }
        let results = self.in_chunks(&positions, |theta| self.gp.log_likelihood(theta, self.data))?;
        let state = |(position, value)| State { position, log_likelihood: possible(value), gradient: Vec::new() };
        Ok(positions.into_iter().zip(results).map(state).collect())
    }

    /// The same `states`, with their gradients.
    pub fn with_gradients(&self, states: Vec<State>) -> Result<Vec<State>> {
        self.states_at(states.into_iter().map(|state| state.position).collect())
    }

    /// The likelihood and its gradient at each of the `positions`.
    pub fn states_at(&self, positions: Vec<Vec<f64>>) -> Result<Vec<State>> {
        let results = self.in_chunks(&positions, |theta| {
            let (value, gradient) = value_and_gradient(theta, |theta| self.gp.log_likelihood(theta, self.data));
            Tensor::cat(vec![value, gradient], 2)
        })?;
        let state = |(position, row): (Vec<f64>, &[f64])| {
            let in_raw = |((place, parameter), &raw): (&(usize, Hyperparameter), &f64)| {
                row[1 + place] * if parameter.is_positive() { raw.exp() } else { 1.0 }
            };
            let gradient: Vec<f64> = self.free.iter().zip(&position).map(in_raw).collect();
            if gradient.iter().all(|slope| slope.is_finite()) {
                return State { position, log_likelihood: possible(row[0]), gradient };
            }
            State { position, log_likelihood: f64::NEG_INFINITY, gradient: vec![0.0; gradient.len()] }
        };
        Ok(positions.into_iter().zip(results.chunks(1 + self.template.len())).map(state).collect())
    }

    /// Runs `program` on θ `[B, 1, P]` for as many `positions` at a time as suit the device, and joins its results.
    fn in_chunks(&self, positions: &[Vec<f64>], program: impl Fn(Tensor) -> Tensor + Sync) -> Result<Vec<f64>> {
        let compute = Compute::of(&self.data.x);
        let most = compute.chunk(self.gp.elements(self.data.x.dims()[1]));
        let even = positions.len().div_ceil(positions.len().div_ceil(most));
        let chunks: Vec<&[Vec<f64>]> = positions.chunks(even).collect();
        let results = in_parallel(&compute, &chunks, |chunk| {
            self.monitor.check()?;
            let theta: Vec<f64> = chunk.iter().flat_map(|position| self.theta(position)).collect();
            read(program(compute.tensor(theta, [chunk.len(), 1, self.template.len()])))
        })?;
        Ok(results.concat())
    }

    /// log p(θ) + β log p(y | θ), up to a constant.
    pub fn log_density(&self, state: &State, beta: f64) -> f64 {
        let each = self.free.iter().zip(&state.position).map(|((_, parameter), &raw)| parameter.raw_log_density(raw));
        each.sum::<f64>() + beta * state.log_likelihood
    }

    /// The slope of [`Target::log_density`] along one `axis`.
    pub fn slope(&self, state: &State, beta: f64, axis: usize) -> f64 {
        self.free[axis].1.raw_log_density_slope(state.position[axis]) + beta * state.gradient[axis]
    }
}

/// A log-likelihood, with −∞ for a failed or undefined one.
fn possible(log_likelihood: f64) -> f64 {
    let has_succeeded = log_likelihood.is_finite() && log_likelihood > 0.1 * FAILED_LOG_DENSITY;
    if has_succeeded { log_likelihood } else { f64::NEG_INFINITY }
}
