//! k = σ² (1 + r² / 2α)^−α, with r² = Σ (δ_d / ℓ_d)². θ = [ℓ₁ … ℓ_d, α, σ²].

use super::{Kernel, last_parameter};
use crate::ops::{Profile, stationary_gram};
use crate::{Hyperparameter, Inputs, Tensor, Unpack, defaults};

/// A mixture of RBF kernels over lengthscales.
#[derive(Clone, Debug)]
pub struct RationalQuadratic {
    inputs: Inputs,
}

impl RationalQuadratic {
    /// A kernel with the default priors.
    pub fn new(inputs: &Inputs) -> Self {
        Self { inputs: inputs.clone() }
    }
}

impl Kernel for RationalQuadratic {
    fn parameters(&self) -> Vec<Hyperparameter> {
        [defaults::lengthscales(&self.inputs), vec![defaults::shape(), defaults::variance()]].concat()
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        let mut theta = Unpack::new(theta);
        let (lengthscales, alpha, variance) = (theta.take(self.inputs.width()), theta.take(1), theta.take(1));
        let scales = Tensor::cat(vec![lengthscales, (alpha.clone() * 2.0).recip()], 2);
        let squared = stationary_gram(left, right, scales, Profile::SquaredDistance, &self.inputs.categorical());
        (squared.log1p() * -alpha).exp() * variance
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        last_parameter(theta, &x)
    }
}
