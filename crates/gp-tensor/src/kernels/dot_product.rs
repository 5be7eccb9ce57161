//! Kernels of the dot product.

use super::Kernel;
use crate::{Hyperparameter, Tensor, defaults};

/// Bayesian linear regression through the origin:
///
/// k(x, x′) = σ² x·x′
///
/// The one hyperparameter is the `variance` σ².
#[derive(Clone, Copy, Debug)]
pub struct Linear;

impl Kernel for Linear {
    fn parameters(&self) -> Vec<Hyperparameter> {
        vec![defaults::variance()]
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        left.matmul(right.transpose()) * theta
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        x.square().sum_dim(2) * theta
    }
}

/// Polynomials up to a degree p:
///
/// k(x, x′) = σ² (x·x′ + c)^p
///
/// The hyperparameters are the `offset` c and the `variance` σ².
#[derive(Clone, Copy, Debug)]
pub struct Polynomial {
    /// The power p.
    pub degree: u32,
}

impl Polynomial {
    fn of(&self, theta: Tensor, dot: Tensor) -> Tensor {
        let theta = self.by_name(theta);
        let base = dot + theta.get("offset");
        let power = (0..self.degree).fold(base.ones_like(), |power, _| power * base.clone());
        power * theta.get("variance")
    }
}

impl Kernel for Polynomial {
    fn parameters(&self) -> Vec<Hyperparameter> {
        vec![defaults::shape().named("offset"), defaults::variance()]
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        self.of(theta, left.matmul(right.transpose()))
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        self.of(theta, x.square().sum_dim(2))
    }
}
