//! What the past says about any new task, whichever model learned it.

use std::sync::Arc;

use gp_tensor::gps::Population;
use gp_tensor::{Compute, Hyperparameter, Posterior, Projection, SharedKernel, Tensor};

/// The belief about the function g that all tasks share.
pub trait SharedFunction: Posterior {
    /// Examples of how a task deviates from g: at `x` `[1, q, d]`, T of them as `[1, q, T]`, each over √T.
    fn deviations_at(&self, _x: Tensor) -> Option<Tensor> {
        None
    }
}

impl SharedFunction for Population {
    fn deviations_at(&self, x: Tensor) -> Option<Tensor> {
        Some(self.deviations(x) / (self.examples() as f64).sqrt())
    }
}

/// A shared function that is taken as known, from `[1, q, d]` to `[1, q, 1]`.
pub struct KnownFunction<F>(pub F);

impl<F: Fn(Tensor) -> Tensor + Send + Sync> Posterior for KnownFunction<F> {
    fn project(&self, x: Tensor) -> Projection {
        let mean = (self.0)(x);
        Projection { variance: Compute::of(&mean).full(mean.dims(), 0.0), mean, saved: vec![], inner: vec![] }
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        left.variance.clone() * right.variance.clone().transpose()
    }
}

impl<F: Fn(Tensor) -> Tensor + Send + Sync> SharedFunction for KnownFunction<F> {}

/// The prior of a task that is like the past ones, on the scale of normal scores.
#[derive(Clone)]
#[non_exhaustive]
pub struct TaskPrior {
    /// What it shares with them.
    pub shared: Arc<dyn SharedFunction>,
    /// The kernel of its own deviation from that.
    pub kernel: SharedKernel,
    /// The hyperpriors of that kernel's hyperparameters.
    pub hyperpriors: Vec<Hyperparameter>,
    /// The past tasks' noise variance, which is positive.
    pub past_noise: f64,
    /// The probability that the past tasks are only noise, and so say nothing about a new one.
    pub past_is_noise: f64,
}

impl TaskPrior {
    /// A prior with the hyperpriors that the `kernel` declares, from a past that surely shows an effect.
    pub fn new(shared: impl SharedFunction + 'static, kernel: SharedKernel, past_noise: f64) -> Self {
        Self { shared: Arc::new(shared), hyperpriors: kernel.parameters(), kernel, past_noise, past_is_noise: 0.0 }
    }
}
