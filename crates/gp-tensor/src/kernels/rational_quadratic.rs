//! The rational quadratic kernel.

use super::{FeatureSource, Features, Kernel, last_parameter, made_for};
use crate::error::refuse;
use crate::ops::{Profile, stationary_gram};
use crate::{Compute, Hyperparameter, Inputs, Result, Tensor, defaults, read, side_by_side};

/// A mixture of RBF kernels over lengthscales:
///
/// k(x, x′) = σ² (1 + r² / 2α)^−α, with r² = Σ_d (x_d − x′_d)² / ℓ_d²
///
/// The hyperparameters are a `lengthscale` ℓ_d per coordinate, the shape `alpha`, and the `variance` σ².
#[derive(Clone, Debug)]
pub struct RationalQuadratic {
    inputs: Inputs,
}

impl RationalQuadratic {
    /// A kernel with the default hyperpriors.
    pub fn new(inputs: &Inputs) -> Self {
        Self { inputs: inputs.clone() }
    }
}

impl Kernel for RationalQuadratic {
    fn parameters(&self) -> Vec<Hyperparameter> {
        [defaults::lengthscales(&self.inputs), vec![defaults::shape().named("alpha"), defaults::variance()]].concat()
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        let theta = self.by_name(theta);
        let alpha = theta.get("alpha");

        let unit_variance = Compute::of(&left).row(&[1.0]);
        let scales = side_by_side(vec![theta.get("lengthscale"), unit_variance]);
        let r_squared = stationary_gram(left, right, scales, Profile::SquaredDistance, &self.inputs.categorical());

        let log_base = (r_squared / (alpha.clone() * 2.0)).log1p();
        (log_base * -alpha).exp() * theta.get("variance")
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        last_parameter(theta, &x)
    }

    fn inputs(&self, width: usize) -> Result<Inputs> {
        made_for(self, self.inputs.clone(), width)
    }

    /// The inverse squared lengthscales of the mixture's RBF kernels have a gamma distribution with the shape α.
    fn random_features(&self, theta: Tensor, _: usize, source: &mut FeatureSource) -> Result<Features> {
        let theta = self.by_name(theta);
        let alpha = read(theta.get("alpha"))?[0];
        let Ok(gamma) = rand_distr::Gamma::new(alpha, alpha.recip()) else {
            refuse!("the rational quadratic kernel's `alpha` is {alpha}, and must be positive");
        };
        let precisions = source.per_feature(gamma);
        let scales = side_by_side(vec![theta.get("lengthscale"), theta.get("variance")]);
        Ok(source.fourier(scales, self.inputs.levels(), Some(precisions)))
    }
}
