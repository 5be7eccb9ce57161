//! The periodic kernel.

use super::{Kernel, last_parameter, made_for};
use crate::ops::{Profile, stationary_gram};
use crate::{Hyperparameter, Inputs, Result, Tensor, Unit, defaults};

/// A kernel that repeats along each coordinate:
///
/// k(x, x′) = σ² exp(−2 Σ_d sin²(π (x_d − x′_d) / p_d) / ℓ_d²)
///
/// The hyperparameters are a `period` p_d and a `lengthscale` ℓ_d per coordinate, and the `variance` σ². The marginal
/// likelihood has many maxima in the period, so start it near the truth.
#[derive(Clone, Debug)]
pub struct Periodic {
    width: usize,
    period: Hyperparameter,
}

impl Periodic {
    /// A kernel on `width` continuous coordinates whose periods are each the parameter `period`.
    pub fn new(width: usize, period: Hyperparameter) -> Self {
        Self { width, period: period.named("period") }
    }
}

impl Kernel for Periodic {
    fn parameters(&self) -> Vec<Hyperparameter> {
        let periods = (0..self.width).map(|k| self.period.in_unit(Unit::Input(k)));
        let lengthscales = vec![defaults::shape().named("lengthscale"); self.width];
        periods.chain(lengthscales).chain([defaults::variance()]).collect()
    }

    /// An RBF kernel on each coordinate wrapped round a circle.
    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        let theta = self.by_name(theta);
        let wrap = |x: Tensor| {
            let angle = x * std::f64::consts::TAU / theta.get("period");
            Tensor::cat(vec![angle.clone().cos(), angle.sin()], 2)
        };

        // The cosine and the sine of a coordinate share its lengthscale.
        let scales = Tensor::cat(vec![theta.get("lengthscale"), theta.get("lengthscale"), theta.get("variance")], 2);
        stationary_gram(wrap(left), wrap(right), scales, Profile::Rbf, &vec![false; 2 * self.width])
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        last_parameter(theta, &x)
    }

    fn inputs(&self, width: usize) -> Result<Inputs> {
        made_for(self, Inputs::continuous(self.width), width)
    }
}
