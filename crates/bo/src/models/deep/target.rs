//! The pre-trained GP as the prior of a new task. Its network stays as it is.

use std::sync::Arc;

use gp_tensor::gps::DeepProcess;
use gp_tensor::ops::broadcast;
use gp_tensor::{Compute, Hyperparameter, Kernel, Posterior, Projection, Tensor, Unit, read, side_by_side};

use crate::Result;
use crate::models::Context;
use crate::models::scaml::hyperpriors::{self, TargetHyperpriors};
use crate::models::scaml::{Relatives, SharedFunction};

/// The usual variance of what the features miss, such as the effect of a parameter that the past never varied.
const MISSED_VARIANCE: f64 = 0.05;

/// The network's mean, which is taken as known: the kernel has learned how far tasks stray from it.
struct LearnedMean(DeepProcess);

impl Posterior for LearnedMean {
    fn project(&self, x: Tensor) -> Projection {
        let mean = self.0.mean(self.0.features(x));
        Projection { variance: Compute::of(&mean).full(mean.dims(), 0.0), mean, saved: vec![], inner: vec![] }
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        left.variance.clone() * right.variance.clone().transpose()
    }
}

impl SharedFunction for LearnedMean {}

/// The pre-trained kernel, with one factor on all its lengthscales and a variance of its own.
struct LearnedKernel {
    process: DeepProcess,
    /// `[1, 1, r]`
    lengthscales: Tensor,
    variance: f64,
}

impl Kernel for LearnedKernel {
    fn parameters(&self) -> Vec<Hyperparameter> {
        let variance = Hyperparameter::around(self.variance, 1.0, [1e-4, 1e3]).in_unit(Unit::OutcomeSquared);
        vec![Hyperparameter::around(1.0, 0.5, [0.05, 20.0]).named("stretch"), variance.named("variance")]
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
pub fn relatives(process: DeepProcess, context: &Context) -> Result<Relatives> {
    let features = process.scales.dims()[2] - 1;
    let variance = read(process.scales.clone())?[features];
    let noise = read(process.noise.clone())?[0];
    if variance.min(noise) <= 0.0 {
        crate::refuse!("the prior's fitted values do not suit its model; fit it again");
    }

    let lengthscales = process.scales.clone().narrow(2, 0, features);
    let learned = LearnedKernel { process: process.clone(), lengthscales, variance };
    let kernel = learned.shared() + hyperpriors::plain_kernel(context, MISSED_VARIANCE);
    let hyperpriors = TargetHyperpriors {
        own: kernel.parameters(),
        kernel,
        resemblance: Hyperparameter::fixed(0.0),
        noise: hyperpriors::noise_after(noise),
    };
    Ok(Relatives { shared: Arc::new(LearnedMean(process)), hyperpriors, noise })
}
