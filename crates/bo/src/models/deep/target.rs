//! The pre-trained GP as the prior of a new task. Its network stays as it is.

use gp_tensor::gps::DeepProcess;
use gp_tensor::ops::broadcast;
use gp_tensor::{Hyperparameter, Kernel, Tensor, Unit, read, side_by_side};

use crate::Result;
use crate::models::adaptation::kernel::KernelRecipe;
use crate::models::adaptation::{KnownFunction, TaskPrior};
use crate::models::{Context, Spread};

/// The pre-trained kernel, with one factor on all its lengthscales and a variance of its own.
struct LearnedKernel {
    process: DeepProcess,
    /// `[1, 1, r]`
    lengthscales: Tensor,
    stretch: Hyperparameter,
    variance: Hyperparameter,
}

impl Kernel for LearnedKernel {
    fn parameters(&self) -> Vec<Hyperparameter> {
        vec![self.stretch.named("stretch"), self.variance.in_unit(Unit::OutcomeSquared).named("variance")]
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        let lengthscales = theta.clone().narrow(2, 0, 1) * self.lengthscales.clone();
        let scales = side_by_side(vec![lengthscales, theta.narrow(2, 1, 1)]);
        self.process.gram(scales, self.process.features(left), self.process.features(right))
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        let batch = theta.dims()[0].max(x.dims()[0]);
        broadcast(theta.narrow(2, 1, 1), [batch, x.dims()[1], 1])
    }
}

/// A new task under the pre-trained `process`.
pub fn task_prior(process: DeepProcess, context: &Context) -> Result<TaskPrior> {
    let features = process.scales.dims()[2] - 1;
    let variance = read(process.scales.clone())?[features];
    let noise = read(process.noise.clone())?[0];
    if variance.min(noise) <= 0.0 {
        crate::refuse!("the prior's fitted values do not suit its model; fit it again");
    }

    let assumptions = context.assumptions;
    let learned = LearnedKernel {
        process: process.clone(),
        lengthscales: process.scales.clone().narrow(2, 0, features),
        stretch: assumptions.deep_stretch.by_median([0.05, 20.0]),
        variance: assumptions.target_variance_ratio.times(variance).by_median([1e-4, 1e3]),
    };
    // What the features miss is mostly detail, so it has the past's shorter lengthscale.
    let missed = KernelRecipe {
        variance: assumptions.deep_missed_variance,
        number_lengthscale: assumptions.past_number_lengthscale,
        hyperprior: Spread::by_median,
        is_constant_along: &|_| false,
    };
    let kernel = learned.shared() + missed.kernel(context);
    // The network's mean is taken as known: the kernel has learned how far tasks stray from it.
    let mean = KnownFunction(move |x| process.mean(process.features(x)));
    Ok(TaskPrior::new(mean, kernel, noise))
}
