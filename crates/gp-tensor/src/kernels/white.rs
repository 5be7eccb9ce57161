//! The white kernel.

use super::{Kernel, last_parameter};
use crate::ops::{Profile, stationary_gram};
use crate::{Compute, Hyperparameter, Tensor, defaults};

/// Variation that no two different points share:
///
/// k(x, x′) = σ² if x = x′, and 0 otherwise
///
/// Unlike noise, a repeated point sees the same value again. The one hyperparameter is the `variance` σ².
#[derive(Clone, Copy, Debug)]
pub struct White;

impl Kernel for White {
    fn parameters(&self) -> Vec<Hyperparameter> {
        vec![defaults::noise().named("variance")]
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        let width = left.dims()[2];
        let scales = Compute::of(&left).full([1, 1, width + 1], 1.0);
        let (left, right) = (left.without_autodiff(), right.without_autodiff());
        let distance = stationary_gram(left, right, scales, Profile::SquaredDistance, &vec![false; width]);
        (-distance.sign() + 1.0) * theta
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        last_parameter(theta, &x)
    }
}
