//! Samples of a GP's hyperparameters from their posterior, by sequential Monte Carlo (Del Moral, Doucet and Jasra).
//!
//! The chains start as draws of the hyperprior p(θ), and follow p(θ) · p(y | θ)^β while β rises from 0 to 1. At each
//! step they are weighted, resampled, and moved by Hamiltonian Monte Carlo. So separate modes keep their shares, and the
//! weights add up to the evidence p(y).

mod convergence;
mod hamiltonian;
mod target;
mod tempering;

use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};

use crate::error::refuse;
use crate::gps::Gp;
use crate::{Batch, Compute, Error, Monitor, Result, Silent, Tensor};
pub use convergence::r_hat;
use hamiltonian::Hamiltonian;
use target::{State, Target};
use tempering::Weights;

/// β rises in at most this many steps. A dozen is usual.
const MOST_STEPS: usize = 200;
/// The most chains with which a GPU is filled, in all and per row. A few rows would not fill one anyway.
const MOST_CHAINS: usize = 256;
const MOST_CHAINS_PER_ROW: usize = 4;

/// Samples the hyperparameters of any [`Gp`], with its chains along the batch axis.
///
/// ```
/// use gp_tensor::gps::{ExactGp, Gp};
/// use gp_tensor::kernels::Stationary;
/// use gp_tensor::optim::Sampler;
/// use gp_tensor::posterior::Ensemble;
/// use gp_tensor::{Batch, Compute, Posterior, Rows, read};
///
/// let cpu = Compute::cpu();
/// let data = Batch::new(&[&Rows::new(vec![0.1, 0.4, 0.6, 0.9], vec![-1.0, 0.2, 0.5, 0.8])], &cpu);
/// let gp = ExactGp::new(Stationary::matern52(1));
/// let samples = Sampler::default().sample(&gp, &data)?;
///
/// let posterior = Ensemble::new(samples.theta(&cpu), move |theta| gp.posterior(theta, &data))?;
/// let mean = read(posterior.project(cpu.rows(&[0.5], 1)).mean)?[0];
/// assert!((mean - 0.35).abs() < 0.2);
/// # Ok::<(), gp_tensor::Error>(())
/// ```
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Sampler<'a> {
    /// The number of chains, each of which gives one sample.
    pub chains: usize,
    /// The draws of the hyperprior from which the chains' starts are chosen. They need no gradient, so they are cheap.
    pub prior_draws: usize,
    /// The moves of each chain at each β.
    pub moves: usize,
    /// Its further moves at β = 1, which part the copies that resampling left.
    pub final_moves: usize,
    /// The evaluations of the gradient in one move.
    pub leapfrog_steps: usize,
    /// Seeds all draws. They are made on the host, so every device sees the same ones.
    pub seed: u64,
    /// Can interrupt the sampling.
    pub monitor: &'a dyn Monitor,
}

impl Default for Sampler<'_> {
    fn default() -> Self {
        Self { chains: 32, prior_draws: 512, moves: 3, final_moves: 6, leapfrog_steps: 4, seed: 0, monitor: &Silent }
    }
}

/// Equally likely samples of θ.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Samples {
    /// Per chain, the hyperparameters' values.
    pub thetas: Vec<Vec<f64>>,
    /// An estimate of log p(y), the likelihood averaged over the hyperprior within its bounds.
    pub log_evidence: f64,
}

impl Samples {
    /// The samples as a batch, `[chains, 1, P]`.
    pub fn theta(&self, compute: &Compute) -> Tensor {
        compute.tensor(self.thetas.concat(), [self.thetas.len(), 1, self.thetas[0].len()])
    }
}

impl Sampler<'_> {
    /// The defaults for a `gp` on that many `rows`. On a GPU they have more chains, as far as those fit in one step.
    pub fn filling(compute: &Compute, gp: &dyn Gp, rows: usize) -> Self {
        let usual = Self::default();
        if compute.is_cpu() {
            return usual;
        }
        let fitting = compute.chunk(gp.elements(rows));
        let chains = fitting.min(MOST_CHAINS_PER_ROW * rows).clamp(usual.chains, MOST_CHAINS);
        Self { chains, prior_draws: usual.prior_draws.max(2 * chains), ..usual }
    }

    /// Samples of θ given `data`, which holds one task.
    pub fn sample(&self, gp: &dyn Gp, data: &Batch) -> Result<Samples> {
        let [tasks, rows, _] = data.x.dims();
        if tasks != 1 {
            refuse!("hyperparameters are sampled for one task at a time, and the batch has {tasks}");
        }
        if self.chains < 2 || self.leapfrog_steps == 0 {
            refuse!("a sampler needs at least 2 chains, and at least 1 leapfrog step");
        }
        let target = Target::new(gp, data, self.monitor)?;
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed);

        let mut states = target.prior_draws(self.prior_draws.max(self.chains), self.seed)?;
        if !states.iter().any(State::is_possible) {
            return Err(Error::NotPositiveDefinite { member: 0, size: rows });
        }
        let mut hamiltonian = Hamiltonian::new(&target, &states, self.leapfrog_steps);
        let mut beta = 0.0;
        let mut log_evidence = 0.0;
        for step in 1..=MOST_STEPS {
            let log_likelihoods: Vec<f64> = states.iter().map(|state| state.log_likelihood).collect();
            let remaining = 1.0 - beta;
            let rise = match step {
                MOST_STEPS => remaining,
                _ => tempering::rise(&log_likelihoods, remaining, self.chains),
            };
            let is_last = rise == remaining;
            beta += rise;

            let weights = Weights::new(&log_likelihoods, rise);
            log_evidence += weights.log_mean;
            states = weights.resample(self.chains, &mut random).map(|chosen| states[chosen].clone()).collect();
            if step == 1 {
                states = target.with_gradients(states)?;
            }

            let moves = if is_last { self.moves + self.final_moves } else { self.moves };
            hamiltonian.advance(&mut states, beta, moves, &mut random)?;
            if is_last {
                break;
            }
        }
        Ok(Samples { thetas: states.iter().map(|state| target.theta(&state.position)).collect(), log_evidence })
    }
}
