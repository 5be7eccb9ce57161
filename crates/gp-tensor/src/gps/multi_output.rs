//! Multi-output GPs.

use std::sync::Arc;

use super::Gp;
use crate::inputs::one_hot;
use crate::kernels::{Convolved, Coregion, Stationary};
use crate::ops::Profile;
use crate::posterior::{FeatureProcess, KernelProcess, Sum};
use crate::{
    Batch, Compute, Hyperparameter, Inputs, Kernel, Result, SharedKernel, SharedPosterior, Tensor, Unpack, defaults,
};

/// How tasks share latent processes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coupling {
    /// The linear model of coregionalisation, with B_q = A_q A_qᵀ (+ a diagonal).
    /// One process is the intrinsic model; rank one without a diagonal is the latent factor model.
    Linear {
        /// The number of latent processes Q.
        processes: usize,
        /// The columns of each A_q.
        rank: usize,
        /// Whether each B_q has a diagonal part.
        diagonal: bool,
    },
    /// Smoothed latent processes, plus an independent process per task.
    Convolved {
        /// The number of latent processes.
        processes: usize,
    },
}

/// Multi-output GPs (Álvarez et al.) on points whose last coordinate is a task's code:
///
/// k((x, t), (x′, t′)) = Σ_q (B_q)_tt′ k_q(x, x′), or a sum of [`Convolved`] kernels
///
/// Each task has its own inputs, mean and noise. θ = [the kernel's, each task's mean, each task's noise].
#[derive(Clone)]
pub struct MultiOutputGp {
    kernel: SharedKernel,
    tasks: usize,
}

impl MultiOutputGp {
    /// A model of `tasks` tasks on `inputs`, whose latent processes have the given `profile`.
    pub fn new(coupling: Coupling, profile: Profile, inputs: &Inputs, tasks: usize) -> Self {
        let usual = defaults::lengthscales(inputs);
        let of_process = |process: usize| {
            // Processes that start alike would stay alike, so each starts rougher than the one before.
            let shortening = 0.6f64.powi(process as i32);
            let lengthscale = |k: usize| usual[k].starting_at(usual[k].initial() * shortening);
            let kernel = Stationary::new(profile, inputs).with_lengthscales(lengthscale);
            kernel.with_variance(Hyperparameter::fixed(1.0)).shared()
        };
        Self::over(coupling, of_process, inputs, tasks)
    }

    /// The same, where latent process q has the kernel `of_process(q)` on `inputs`.
    pub fn over(coupling: Coupling, of_process: impl Fn(usize) -> SharedKernel, inputs: &Inputs, tasks: usize) -> Self {
        let width = inputs.width();
        let coupled = |between: Coregion| {
            let within = of_process(between.process).on(0..width);
            between.shared().on([width]) * within
        };
        let terms: Vec<SharedKernel> = match coupling {
            Coupling::Linear { processes, rank, diagonal } => {
                (0..processes).map(|process| coupled(Coregion { tasks, rank, diagonal, process })).collect()
            }
            Coupling::Convolved { processes } => (0..processes)
                .map(|process| Convolved { inputs: inputs.clone(), tasks, process }.shared())
                .chain([coupled(Coregion { tasks, rank: 0, diagonal: true, process: 0 })])
                .collect(),
        };
        Self::with_kernel(terms.into_iter().reduce(|sum, term| sum + term).expect("at least one process"), tasks)
    }

    /// A model with any kernel on [x, task].
    pub fn with_kernel(kernel: SharedKernel, tasks: usize) -> Self {
        Self { kernel, tasks }
    }

    /// The kernel's θ, the means `[B, T, 1]` and the noises `[B, T, 1]`.
    pub(super) fn unpack(&self, theta: Tensor) -> [Tensor; 3] {
        let mut theta = Unpack::new(theta);
        [theta.take(self.kernel.count()), theta.matrix(self.tasks, 1), theta.matrix(self.tasks, 1)]
    }

    /// The prior correlation between the tasks at one `point`, for one θ: `[1, T, T]`.
    pub fn correlations(&self, theta: Tensor, point: &[f64]) -> Tensor {
        let points = (0..self.tasks).flat_map(|task| point.iter().copied().chain([task as f64]));
        let x = Compute::of(&theta).rows(&points.collect::<Vec<_>>(), point.len() + 1);
        let [shape, ..] = self.unpack(theta);
        let deviation = self.kernel.diagonal(shape.clone(), x.clone()).clamp_min(1e-12).sqrt();
        self.kernel.gram(shape, x.clone(), x) / deviation.clone() / deviation.transpose()
    }
}

/// Each point's entry of `values` `[B, T, 1]`, as `[B, n, 1]`.
fn by_task(values: Tensor, x: &Tensor) -> Tensor {
    one_hot(x.clone().narrow(2, x.dims()[2] - 1, 1), values.dims()[1]).matmul(values)
}

impl Gp for MultiOutputGp {
    fn parameters(&self) -> Vec<Hyperparameter> {
        [self.kernel.parameters(), vec![defaults::mean(); self.tasks], vec![defaults::noise(); self.tasks]].concat()
    }

    fn log_likelihood(&self, theta: Tensor, data: &Batch) -> Tensor {
        let [shape, means, noises] = self.unpack(theta);
        let covariance = self.kernel.gram(shape, data.x.clone(), data.x.clone());
        data.log_likelihood(by_task(means, &data.x), covariance, by_task(noises, &data.x))
    }

    fn prior(&self, theta: Tensor) -> Result<SharedPosterior> {
        let zero = Compute::of(&theta).full([1, 1, 1], 0.0);
        let [shape, means, _] = self.unpack(theta);
        let levels = FeatureProcess(move |x| {
            let mean = by_task(means.clone(), &x);
            (mean.clone(), mean.zeros_like())
        });
        let variation = KernelProcess { kernel: self.kernel.clone(), theta: shape, mean: zero };
        Ok(Arc::new(Sum(vec![Arc::new(variation), Arc::new(levels)])))
    }

    fn noise(&self, theta: Tensor, x: &Tensor) -> Tensor {
        let [.., noises] = self.unpack(theta);
        by_task(noises, x)
    }
}
