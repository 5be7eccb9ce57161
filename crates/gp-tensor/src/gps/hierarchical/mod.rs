//! The hierarchical GP: tasks that are one shared function plus a deviation each.

mod blocks;
mod population;

pub use population::{Population, PopulationState};

use crate::ops::gaussian_log_density;
use crate::optim::Fitter;
use crate::{
    Batch, Compute, Hyperparameter, Result, Rows, SharedKernel, Tensor, Transform, Unit, Unpack, initial_values, read,
};

/// The variance of a task's offset cₘ. For standardised tasks it is wide, so only differences within a task count.
const OFFSET_VARIANCE: f64 = 1.0;

/// Tasks m = 1, …, M that vary around one shared function:
///
/// yₘ(x) = g(x) + hₘ(x) + cₘ + noise, with g ~ GP(0, k_g), hₘ ~ GP(0, k_h) and cₘ ~ N(0, 1)
///
/// k_g and k_h are one kernel with two sets of hyperparameters. θ holds k_g's, then k_h's with each lengthscale as a
/// ratio to k_g's, then the noise variance. A row's known noise is added to that.
///
/// [`HierarchicalGp::fit`] finds θ on a sample of the rows. [`HierarchicalGp::condition`] then takes in all of them, in
/// time that is linear in the number of tasks.
#[derive(Clone)]
pub struct HierarchicalGp {
    /// k_g, with its hyperpriors.
    pub kernel: SharedKernel,
    /// A lengthscale of k_h over the same one of k_g.
    pub lengthscale_ratio: Hyperparameter,
    /// The variance of k_h.
    pub own_variance: Hyperparameter,
    /// The noise variance.
    pub noise: Hyperparameter,
}

/// A kernel at given hyperparameters, `[1, 1, P]`.
#[derive(Clone)]
struct KernelAt {
    kernel: SharedKernel,
    theta: Tensor,
}

impl KernelAt {
    fn gram(&self, left: &Tensor, right: &Tensor) -> Tensor {
        self.kernel.gram(self.theta.clone(), left.clone(), right.clone())
    }

    fn diagonal(&self, x: &Tensor) -> Tensor {
        self.kernel.diagonal(self.theta.clone(), x.clone())
    }
}

/// What θ stands for.
#[derive(Clone)]
struct Levels {
    /// k_g
    shared: KernelAt,
    /// k_h
    own: KernelAt,
    /// `[1, 1, 1]`
    noise: Tensor,
}

impl Levels {
    /// Each row's noise variance, `[B, n or 1, 1]`.
    fn noise_of(&self, data: &Batch) -> Tensor {
        data.noise(Compute::of(&data.x).row(&[0.0])) + self.noise.clone()
    }
}

fn is_lengthscale(parameter: &Hyperparameter) -> bool {
    matches!(parameter.unit(), Unit::Input(_))
}

impl HierarchicalGp {
    /// The hyperparameters, in the order of θ.
    pub fn parameters(&self) -> Vec<Hyperparameter> {
        let shared = self.kernel.parameters();
        let own = shared.iter().map(|parameter| match parameter.unit() {
            _ if parameter.is_fixed() && is_lengthscale(parameter) => Hyperparameter::fixed(1.0),
            _ if parameter.is_fixed() => *parameter,
            Unit::Input(_) => self.lengthscale_ratio,
            Unit::OutcomeSquared => self.own_variance,
            _ => *parameter,
        });
        shared.iter().copied().chain(own).chain([self.noise]).collect()
    }

    /// θ `[1, 1, P]` by its meaning.
    fn levels(&self, theta: Tensor) -> Levels {
        let lengthscales: Vec<f64> = self.kernel.parameters().iter().map(|own| is_lengthscale(own).into()).collect();
        let lengthscales = Compute::of(&theta).row(&lengthscales);

        let mut theta = Unpack::new(theta);
        let shared = theta.take(self.kernel.count());
        let own = theta.take(self.kernel.count());
        let own = if self.kernel.count() == 0 { own } else { own * ((shared.clone() - 1.0) * lengthscales + 1.0) };
        let at = |theta| KernelAt { kernel: self.kernel.clone(), theta };
        Levels { shared: at(shared), own: at(own), noise: theta.take(1) }
    }

    /// The θ that is likeliest for the `groups`, each of which holds rows of several tasks.
    ///
    /// A group is one dense matrix, and the groups count as independent: a composite likelihood, whose cost is bounded
    /// however many rows there are elsewhere.
    pub fn fit(&self, groups: &[Vec<Rows>], fitter: &Fitter, compute: &Compute) -> Result<Vec<f64>> {
        let groups = Groups::new(groups, compute);
        fitter.maximise(&self.parameters(), compute, |theta| groups.log_likelihood(&self.levels(theta)))
    }

    /// The log odds that the `groups` of standardised tasks come from this model at `theta`, against being only noise.
    ///
    /// The model pays for how far θ lies from its hyperpriors' starts. It does not pay for the other values of θ, so this
    /// errs toward an effect.
    pub fn log_odds_of_an_effect(&self, theta: &[f64], groups: &[Vec<Rows>], compute: &Compute) -> Result<f64> {
        let parameters = self.parameters();
        let transform = Transform::new(&parameters, compute);
        let penalty = |theta: &[f64]| {
            let raw: Vec<f64> =
                parameters.iter().zip(theta).map(|(parameter, &value)| parameter.to_raw(value)).collect();
            transform.apply(compute.row(&raw)).1
        };
        let groups = Groups::new(groups, compute);
        let with_effect = groups.log_likelihood(&self.levels(compute.row(theta)));
        let log_prior_ratio = penalty(&initial_values(&parameters)) - penalty(theta);
        Ok(read(with_effect + log_prior_ratio - groups.log_likelihood_of_noise())?[0])
    }
}

/// Groups of rows from several tasks each, as one batch.
struct Groups {
    data: Batch,
    /// `[B, n, n]`: 1 for two rows of one task, and the covariance of the tasks' offsets.
    same_task: Tensor,
    offsets: Tensor,
}

impl Groups {
    fn new(groups: &[Vec<Rows>], compute: &Compute) -> Self {
        let joined: Vec<Rows> = groups.iter().map(Rows::concat).collect();
        let data = Batch::new(&joined.iter().collect::<Vec<_>>(), compute);
        let same_task = same_task(groups, data.x.dims()[1], compute);
        Self { data, offsets: same_task.clone() * OFFSET_VARIANCE, same_task }
    }

    /// The sum over the groups, `[1, 1, 1]`.
    fn log_likelihood(&self, levels: &Levels) -> Tensor {
        let x = &self.data.x;
        let covariance =
            levels.shared.gram(x, x) + levels.own.gram(x, x) * self.same_task.clone() + self.offsets.clone();
        self.log_density(covariance, levels.noise_of(&self.data))
    }

    /// The same if each task is its offset plus noise of variance 1.
    fn log_likelihood_of_noise(&self) -> Tensor {
        self.log_density(self.offsets.clone(), Compute::of(&self.offsets).row(&[1.0]))
    }

    fn log_density(&self, covariance: Tensor, noise: Tensor) -> Tensor {
        gaussian_log_density(covariance, noise, self.data.y.clone(), Some(self.data.lengths.clone())).sum_dim(0)
    }
}

/// `[B, n, n]`: per group, 1 for two rows of one task and otherwise 0.
fn same_task(groups: &[Vec<Rows>], n: usize, compute: &Compute) -> Tensor {
    let mut entries = vec![0.0; groups.len() * n * n];
    for (matrix, tasks) in entries.chunks_mut(n * n).zip(groups) {
        let mut start = 0;
        for task in tasks {
            let span = start..start + task.len();
            span.clone().for_each(|row| matrix[row * n..][span.clone()].fill(1.0));
            start = span.end;
        }
    }
    compute.tensor(entries, [groups.len(), n, n])
}
