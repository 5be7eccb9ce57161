//! The pre-trained deep-kernel GP of Wang et al. (arXiv:2109.08215) and of Wistuba and Grabocka (ICLR 2021).

use std::sync::Arc;

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use super::Gp;
use crate::ops::{Profile, square_root, stationary_gram};
use crate::{
    Batch, Compute, Hyperparameter, Inputs, Posterior, Projection, Result, SharedPosterior, Tensor, Unpack, defaults,
};

/// A GP whose mean and kernel both come from the features φ(x) of one network, which all tasks share:
///
/// y ~ N(wᵀφ(X) + b, k(φ(X), φ(X)) + σ²I)
///
/// φ is a stack of linear layers with smooth rectifiers between them. Without layers it is the identity, and this is an
/// exact GP with a linear mean. θ holds each layer's weights and biases, then w, b, k's lengthscales and variance, and σ².
/// It is one row, `[1, 1, P]`, for any number of tasks. [`Pretraining`](crate::optim::Pretraining) fits it.
///
/// ```
/// use gp_tensor::gps::{DeepGp, Gp};
/// use gp_tensor::ops::Profile;
/// use gp_tensor::{Compute, Inputs, initial_values};
///
/// let gp = DeepGp { inputs: Inputs::continuous(2), layers: vec![8, 3], profile: Profile::Matern52, seed: 0 };
/// let cpu = Compute::cpu();
/// let process = gp.process(cpu.row(&initial_values(&gp.parameters())));
/// assert_eq!(process.features(cpu.rows(&[0.1, 0.2, 0.9, 0.4], 2)).dims(), [1, 2, 3]);
/// ```
#[derive(Clone, Debug)]
pub struct DeepGp {
    /// The coordinates of a point. The network sees them [centred](Inputs::centred).
    pub inputs: Inputs,
    /// The width of each layer. The last is the number of features.
    pub layers: Vec<usize>,
    /// The shape of k.
    pub profile: Profile,
    /// Seeds the network's first weights.
    pub seed: u64,
}

/// An affine map: `weights` `[1, inputs, outputs]` and `biases` `[1, 1, outputs]`.
#[derive(Clone)]
struct Layer {
    weights: Tensor,
    biases: Tensor,
}

impl Layer {
    fn take(theta: &mut Unpack, [inputs, outputs]: [usize; 2]) -> Self {
        Self { weights: theta.matrix(inputs, outputs), biases: theta.take(outputs) }
    }

    /// `[B, n, inputs]` → `[B, n, outputs]`, as one matrix product over all rows.
    fn apply(&self, x: Tensor) -> Tensor {
        let [batch, n, inputs] = x.dims();
        let sums = x.reshape([1, batch * n, inputs]).matmul(self.weights.clone()) + self.biases.clone();
        sums.reshape([batch, n, self.weights.dims()[2]])
    }
}

/// max(a, 0) with a rounded corner (Barron's squareplus). Training would put sharp corners right at the data, where an
/// acquisition then has no gradient.
fn rectify(sums: Tensor) -> Tensor {
    const ROUNDING: f64 = 0.02;
    let half = sums * 0.5;
    square_root(half.clone().square() + ROUNDING) + half
}

/// A [`DeepGp`] at one θ. As a [`Posterior`] it is the process of a task that has no rows.
#[derive(Clone)]
pub struct DeepProcess {
    inputs: Inputs,
    profile: Profile,
    layers: Vec<Layer>,
    head: Layer,
    /// k's lengthscales and then its variance, `[1, 1, r + 1]`.
    pub scales: Tensor,
    /// σ², `[1, 1, 1]`.
    pub noise: Tensor,
}

impl DeepGp {
    /// The inputs and outputs of each layer.
    fn shapes(&self) -> Vec<[usize; 2]> {
        let widths = [&[self.inputs.centred_width()], &self.layers[..]].concat();
        widths.windows(2).map(|pair| [pair[0], pair[1]]).collect()
    }

    /// r, the number of features.
    pub fn feature_count(&self) -> usize {
        self.layers.last().copied().unwrap_or(self.inputs.centred_width())
    }

    /// The model at `theta` `[1, 1, P]`.
    pub fn process(&self, theta: Tensor) -> DeepProcess {
        let mut theta = Unpack::new(theta);
        DeepProcess {
            inputs: self.inputs.clone(),
            profile: self.profile,
            layers: self.shapes().into_iter().map(|shape| Layer::take(&mut theta, shape)).collect(),
            head: Layer::take(&mut theta, [self.feature_count(), 1]),
            scales: theta.take(self.feature_count() + 1),
            noise: theta.take(1),
        }
    }
}

impl Gp for DeepGp {
    fn parameters(&self) -> Vec<Hyperparameter> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let mut parameters = Vec::new();
        for (position, [inputs, outputs]) in self.shapes().into_iter().enumerate() {
            // A category's indicators count as one input, since only one of them is on.
            let fan_in = if position == 0 { self.inputs.width() } else { inputs };
            let reach = (3.0 / fan_in as f64).sqrt();
            let weights = (0..(inputs + 1) * outputs).map(|_| defaults::weight(random.random_range(-reach..reach)));
            parameters.extend(weights);
        }
        let features = self.feature_count();
        parameters.extend(vec![defaults::weight(0.0); features + 1]);
        parameters.extend(vec![defaults::feature_lengthscale(features); features]);
        parameters.extend([defaults::variance().starting_at(0.5), defaults::noise().starting_at(0.3)]);
        parameters
    }

    fn log_likelihood(&self, theta: Tensor, data: &Batch) -> Tensor {
        let process = self.process(theta);
        let features = process.features(data.x.clone());
        let covariance = process.gram(process.scales.clone(), features.clone(), features.clone());
        data.log_likelihood(process.mean(features), covariance, process.noise)
    }

    fn prior(&self, theta: Tensor) -> Result<SharedPosterior> {
        Ok(Arc::new(self.process(theta)))
    }
}

impl DeepProcess {
    /// φ(x): `[B, n, d]` → `[B, n, r]`.
    pub fn features(&self, x: Tensor) -> Tensor {
        let x = self.inputs.centred(x);
        let Some((last, hidden)) = self.layers.split_last() else { return x };
        last.apply(hidden.iter().fold(x, |units, layer| rectify(layer.apply(units))))
    }

    /// wᵀφ + b: `features` `[B, n, r]` → `[B, n, 1]`.
    pub fn mean(&self, features: Tensor) -> Tensor {
        self.head.apply(features)
    }

    /// k between the features `[B, n, r]` and `[B, m, r]`, at the given `scales` `[B, 1, r + 1]`: `[B, n, m]`.
    pub fn gram(&self, scales: Tensor, left: Tensor, right: Tensor) -> Tensor {
        let categorical = vec![false; left.dims()[2]];
        stationary_gram(left, right, scales, self.profile, &categorical)
    }
}

impl Posterior for DeepProcess {
    fn project(&self, x: Tensor) -> Projection {
        let features = self.features(x);
        let mean = self.mean(features.clone());
        let variance = self.scales.clone().narrow(2, features.dims()[2], 1);
        let variance = Compute::of(&mean).full(mean.dims(), 1.0) * variance;
        Projection { mean, variance, saved: vec![features], inner: vec![] }
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        self.gram(self.scales.clone(), left.saved[0].clone(), right.saved[0].clone())
    }
}
