//! The periodic kernel.

use super::{FeatureSource, Features, Kernel, last_parameter, made_for};
use crate::ops::{Profile, stationary_gram};
use crate::{Hyperparameter, Inputs, Result, Tensor, Theta, Unit, defaults};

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

/// Each coordinate of `x` `[B, n, d]` wrapped round a circle, as `[B, n, 2d]`. There the kernel is an RBF kernel.
fn wrapped(theta: &Theta, x: Tensor) -> Tensor {
    let angle = x * std::f64::consts::TAU / theta.get("period");
    Tensor::cat(vec![angle.clone().cos(), angle.sin()], 2)
}

/// That RBF kernel's scales, `[B, 1, 2d + 1]`. The cosine and the sine of a coordinate share its lengthscale.
fn wrapped_scales(theta: &Theta) -> Tensor {
    Tensor::cat(vec![theta.get("lengthscale"), theta.get("lengthscale"), theta.get("variance")], 2)
}

impl Kernel for Periodic {
    fn parameters(&self) -> Vec<Hyperparameter> {
        let periods = (0..self.width).map(|k| self.period.in_unit(Unit::Input(k)));
        let lengthscales = vec![defaults::shape().named("lengthscale"); self.width];
        periods.chain(lengthscales).chain([defaults::variance()]).collect()
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        let theta = self.by_name(theta);
        let [left, right] = [left, right].map(|x| wrapped(&theta, x));
        stationary_gram(left, right, wrapped_scales(&theta), Profile::Rbf, &vec![false; 2 * self.width])
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        last_parameter(theta, &x)
    }

    fn inputs(&self, width: usize) -> Result<Inputs> {
        made_for(self, Inputs::continuous(self.width), width)
    }

    fn random_features(&self, theta: Tensor, width: usize, source: &mut FeatureSource) -> Result<Features> {
        let theta = self.by_name(theta);
        let features = source.fourier(wrapped_scales(&theta), &vec![None; 2 * width], None);
        Ok(Box::new(move |x| features(wrapped(&theta, x))))
    }
}
