//! What the past says about any new task, whichever model learned it.

use std::sync::Arc;

use gp_tensor::gps::Population;
use gp_tensor::{Posterior, Tensor};

use super::hyperpriors::TargetHyperpriors;

/// The belief about the function g that all tasks share.
pub trait SharedFunction: Posterior {
    /// Examples of how a task deviates from g: at `x` `[1, q, d]`, T of them as `[1, q, T]`, each over √T.
    fn examples_at(&self, _x: Tensor) -> Option<Tensor> {
        None
    }
}

impl SharedFunction for Population {
    fn examples_at(&self, x: Tensor) -> Option<Tensor> {
        Some(self.deviations(x) / (self.examples() as f64).sqrt())
    }
}

/// The prior of a task that is like the past ones, on the scale of normal scores.
pub struct Relatives {
    pub shared: Arc<dyn SharedFunction>,
    /// Of the task's own deviation, and of its noise.
    pub hyperpriors: TargetHyperpriors,
    /// The past tasks' noise variance.
    pub noise: f64,
}
