//! Kernels of the dot product.

use super::{FeatureSource, Features, Kernel};
use crate::{Hyperparameter, Result, Tensor, defaults};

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

    fn random_features(&self, theta: Tensor, width: usize, source: &mut FeatureSource) -> Result<Features> {
        let slopes = source.normals(width) * theta.sqrt();
        Ok(Box::new(move |x| x.matmul(slopes.clone())))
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

    /// A product of p random planes.
    fn random_features(&self, theta: Tensor, width: usize, source: &mut FeatureSource) -> Result<Features> {
        let theta = self.by_name(theta);
        let amplitudes = source.normals(1).sign() * theta.get("variance").sqrt();
        let plane = |_| (source.normals(width), source.normals(1) * theta.get("offset").sqrt());
        let planes: Vec<(Tensor, Tensor)> = (0..self.degree).map(plane).collect();
        Ok(Box::new(move |x| {
            let heights = planes.iter().map(|(slopes, offsets)| x.clone().matmul(slopes.clone()) + offsets.clone());
            heights.fold(x.clone().narrow(2, 0, 1).zeros_like() + amplitudes.clone(), Tensor::mul)
        }))
    }
}
