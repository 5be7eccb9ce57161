//! Linear, k = σ² x·x′ with θ = [σ²], and polynomial, k = σ² (x·x′ + c)^p with θ = [c, σ²].

use super::Kernel;
use crate::{Hyperparameter, Tensor, Unpack, defaults};

/// Bayesian linear regression through the origin.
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

/// Polynomials up to a degree.
#[derive(Clone, Copy, Debug)]
pub struct Polynomial {
    /// The power p.
    pub degree: u32,
}

impl Polynomial {
    fn of(&self, theta: Tensor, dot: Tensor) -> Tensor {
        let mut theta = Unpack::new(theta);
        let base = dot + theta.take(1);
        (0..self.degree).fold(base.ones_like() * theta.take(1), |power, _| power * base.clone())
    }
}

impl Kernel for Polynomial {
    fn parameters(&self) -> Vec<Hyperparameter> {
        vec![defaults::shape(), defaults::variance()]
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        self.of(theta, left.matmul(right.transpose()))
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        self.of(theta, x.square().sum_dim(2))
    }
}
