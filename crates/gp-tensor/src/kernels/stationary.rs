//! k = σ² · profile(r), with r² = Σ (δ_d / ℓ_d)²: RBF, Matérn and categorical kernels. θ = [ℓ₁ … ℓ_d, σ²].

use super::{Kernel, last_parameter};
use crate::ops::{Profile, stationary_gram};
use crate::{Hyperparameter, Inputs, Tensor, defaults};

/// A kernel of the scaled distance, with one lengthscale per coordinate. Different categories are at distance 1.
#[derive(Clone, Debug)]
pub struct Stationary {
    profile: Profile,
    categorical: Vec<bool>,
    lengthscales: Vec<Hyperparameter>,
    variance: Hyperparameter,
}

impl Stationary {
    /// A kernel with the default priors.
    pub fn new(profile: Profile, inputs: &Inputs) -> Self {
        Self {
            profile,
            categorical: inputs.categorical(),
            lengthscales: defaults::lengthscales(inputs),
            variance: defaults::variance(),
        }
    }

    /// The RBF kernel on `width` continuous coordinates.
    pub fn rbf(width: usize) -> Self {
        Self::new(Profile::Rbf, &Inputs::continuous(width))
    }

    /// The Matérn 5⁄2 kernel on `width` continuous coordinates.
    pub fn matern52(width: usize) -> Self {
        Self::new(Profile::Matern52, &Inputs::continuous(width))
    }

    /// σ² exp(−½ Σ [x_d ≠ x′_d] / ℓ_d²) on categories with the given numbers of levels.
    pub fn categorical(levels: &[usize]) -> Self {
        Self::new(Profile::Rbf, &Inputs::mixed(levels.iter().copied().map(Some).collect()))
    }

    /// Replaces each coordinate's lengthscale parameter.
    pub fn with_lengthscales(mut self, lengthscale: impl Fn(usize) -> Hyperparameter) -> Self {
        self.lengthscales = (0..self.lengthscales.len()).map(lengthscale).collect();
        self
    }

    /// Replaces the variance parameter.
    pub fn with_variance(self, variance: Hyperparameter) -> Self {
        Self { variance, ..self }
    }
}

impl Kernel for Stationary {
    fn parameters(&self) -> Vec<Hyperparameter> {
        self.lengthscales.iter().copied().chain([self.variance]).collect()
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        stationary_gram(left, right, theta, self.profile, &self.categorical)
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        last_parameter(theta, &x)
    }
}
