//! k = σ² exp(−2 Σ sin²(π δ_d / p_d) / ℓ_d²). θ = [p₁ … p_d, ℓ₁ … ℓ_d, σ²].

use super::{Kernel, last_parameter};
use crate::ops::{Profile, stationary_gram};
use crate::{Hyperparameter, Tensor, Unpack, defaults};

/// A kernel that repeats along each coordinate.
#[derive(Clone, Debug)]
pub struct Periodic {
    width: usize,
    period: Hyperparameter,
}

impl Periodic {
    /// A kernel on `width` continuous coordinates whose periods are each the parameter `period`.
    pub fn new(width: usize, period: Hyperparameter) -> Self {
        Self { width, period }
    }
}

impl Kernel for Periodic {
    fn parameters(&self) -> Vec<Hyperparameter> {
        [vec![self.period; self.width], vec![defaults::shape(); self.width], vec![defaults::variance()]].concat()
    }

    /// An RBF kernel on each coordinate wrapped round a circle.
    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        let mut theta = Unpack::new(theta);
        let (periods, lengthscales, variance) = (theta.take(self.width), theta.take(self.width), theta.take(1));
        let wrap = |x: Tensor| {
            let angle = x * std::f64::consts::TAU / periods.clone();
            Tensor::cat(vec![angle.clone().cos(), angle.sin()], 2)
        };
        let scales = Tensor::cat(vec![lengthscales.clone(), lengthscales, variance], 2);
        stationary_gram(wrap(left), wrap(right), scales, Profile::Rbf, &vec![false; 2 * self.width])
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        last_parameter(theta, &x)
    }
}
