//! RBF, Matérn and categorical kernels.

use super::{FeatureSource, Features, Kernel, last_parameter, made_for};
use crate::error::refuse;
use crate::ops::{Profile, stationary_gram};
use crate::{Compute, Hyperparameter, Inputs, Result, Tensor, Unit, defaults};

/// How far apart two categories with equal descriptors are. This is the part of a category that is its own.
const OWN_DISTANCE: f64 = 0.35;

/// A kernel of the scaled distance r between two points:
///
/// k(x, x′) = σ² · profile(r), with r² = Σ_d (x_d − x′_d)² / ℓ_d²
///
/// [`Profile`] gives each profile's formula. Different categories are at distance 1. The hyperparameters are a
/// `lengthscale` ℓ_d per coordinate, and the `variance` σ².
///
/// Categories [with descriptors](Inputs::with_descriptors) are nearer than 1, and each descriptor is a further
/// coordinate with a `descriptor_lengthscale`. So the rows decide how much the descriptors explain, and how much is each
/// category's own.
///
/// ```
/// use gp_tensor::kernels::Stationary;
/// use gp_tensor::{Compute, Kernel, read};
///
/// let cpu = Compute::cpu();
/// let (lengthscale, variance) = (0.5, 2.0);
/// let gram = Stationary::rbf(1).gram(cpu.row(&[lengthscale, variance]), cpu.rows(&[0.0], 1), cpu.rows(&[0.5], 1));
/// assert!((read(gram)?[0] - 2.0 * (-0.5f64).exp()).abs() < 1e-12);
/// # Ok::<(), gp_tensor::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Stationary {
    profile: Profile,
    inputs: Inputs,
    lengthscales: Vec<Hyperparameter>,
    variance: Hyperparameter,
}

impl Stationary {
    /// A kernel with the default hyperpriors.
    pub fn new(profile: Profile, inputs: &Inputs) -> Self {
        let lengthscales = defaults::lengthscales(inputs);
        Self { profile, inputs: inputs.clone(), lengthscales, variance: defaults::variance() }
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
        let named = |k| lengthscale(k).named("lengthscale").in_unit(Unit::Input(k));
        self.lengthscales = (0..self.inputs.width()).map(named).collect();
        self
    }

    /// Replaces the variance parameter.
    pub fn with_variance(self, variance: Hyperparameter) -> Self {
        Self { variance: variance.named("variance").in_unit(Unit::OutcomeSquared), ..self }
    }

    /// The points `[B, n, d]` with periodic coordinates on circles, and their categories' descriptors as further coordinates.
    fn described(&self, x: Tensor) -> Tensor {
        let own = self.inputs.on_circles(x.clone());
        let columns: Vec<Tensor> = [own.clone()].into_iter().chain(self.inputs.descriptors(&x)).collect();
        if columns.len() == 1 { own } else { Tensor::cat(columns, 2) }
    }

    /// For [described](Stationary::described) points: each coordinate's levels, and the scales that θ gives them.
    fn described_scales(&self, mut theta: Tensor) -> (Vec<Option<usize>>, Tensor) {
        let (width, count) = (self.inputs.width(), theta.dims()[2]);
        let described = self.inputs.descriptor_owners();
        if !described.is_empty() {
            let mut factors = vec![1.0; count];
            described.iter().for_each(|&k| factors[k] = OWN_DISTANCE.recip());
            theta = Compute::of(&theta).row(&factors) * theta;
        }
        // The two columns of a circle share one lengthscale.
        let owners = self.inputs.circle_owners();
        if owners.len() > width {
            let positions: Vec<usize> = owners.iter().copied().chain(width..count).collect();
            let positions = Compute::of(&theta).indices(&positions);
            theta = theta.select(2, positions);
        }
        let levels = owners.iter().map(|&k| self.inputs.levels()[k]).chain(described.iter().map(|_| None));
        (levels.collect(), theta)
    }
}

impl Kernel for Stationary {
    fn parameters(&self) -> Vec<Hyperparameter> {
        let owners = self.inputs.descriptor_owners();
        let of_descriptors = owners.into_iter().map(|k| self.lengthscales[k].named("descriptor_lengthscale"));
        self.lengthscales.iter().copied().chain(of_descriptors).chain([self.variance]).collect()
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        let (levels, scales) = self.described_scales(theta);
        let categorical: Vec<bool> = levels.iter().map(Option::is_some).collect();
        stationary_gram(self.described(left), self.described(right), scales, self.profile, &categorical)
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        last_parameter(theta, &x)
    }

    fn describe(&self) -> String {
        format!("{:?}", self.profile).to_lowercase()
    }

    fn inputs(&self, width: usize) -> Result<Inputs> {
        made_for(self, self.inputs.clone(), width)
    }

    /// The spectrum of a Matérn ν kernel is Student's t with 2ν degrees of freedom: a normal over the root of a mean square.
    fn random_features(&self, theta: Tensor, _: usize, source: &mut FeatureSource) -> Result<Features> {
        let degrees_of_freedom = match self.profile {
            Profile::Rbf => None,
            Profile::Matern12 => Some(1),
            Profile::Matern32 => Some(3),
            Profile::Matern52 => Some(5),
            Profile::SquaredDistance => refuse!("a squared distance is no covariance, so it has no random features"),
        };
        let precisions = degrees_of_freedom.map(|count| source.normals(count).square().mean_dim(1).recip());
        let (levels, scales) = self.described_scales(theta);
        let features = source.fourier(scales, &levels, precisions);
        let kernel = self.clone();
        Ok(Box::new(move |x| features(kernel.described(x))))
    }
}
