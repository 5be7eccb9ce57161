//! Adaptive basis functions: a network that learns features on past tasks, and Bayesian linear regression on them.

use std::sync::Arc;

use super::Gp;
use super::low_rank::LowRank;
use crate::ops::{cholesky, solve_lower};
use crate::posterior::FeatureProcess;
use crate::{Batch, Compute, Hyperparameter, Inputs, Result, SharedPosterior, Tensor, Unpack, defaults, draws};

/// Two hidden layers and a layer of features, shared by all tasks, with a linear head per task:
///
/// f_t(x) = w_tᵀ φ(x), where each layer of φ is s(W h + b) and s(a) = a / √(1 + a²)
///
/// θ `[1, 1, P]` = [per layer: its weights and its biases, then the heads].
#[derive(Clone, Debug)]
pub struct BasisNetwork {
    /// The coordinates of a point.
    pub inputs: Inputs,
    /// The width of the hidden layers.
    pub hidden: usize,
    /// The number of features r.
    pub features: usize,
    /// The number of heads.
    pub tasks: usize,
}

impl BasisNetwork {
    fn layers(&self) -> [(usize, usize); 3] {
        [(self.inputs.centred_width(), self.hidden), (self.hidden, self.hidden), (self.hidden, self.features)]
    }

    /// The parameters, in the order of θ, at seeded starting values.
    pub fn parameters(&self, seed: u64) -> Vec<Hyperparameter> {
        let mut scales = Vec::new();
        for (layer, (fan_in, fan_out)) in self.layers().into_iter().enumerate() {
            // A steep first layer with scattered biases spreads the units' bends over the cube.
            let (gain, bias) = if layer == 0 { (2.0, 1.0) } else { (1.0, 0.1) };
            scales.extend([vec![gain / (fan_in as f64).sqrt(); fan_in * fan_out], vec![bias; fan_out]].concat());
        }
        scales.extend(vec![0.05; self.tasks * self.features]);
        let normals = draws::normals(1, scales.len(), seed);
        scales
            .iter()
            .zip(normals)
            .map(|(scale, normal)| Hyperparameter::real(scale * normal, [-100.0, 100.0]))
            .collect()
    }

    /// The features `[1, n, r]` at `x` `[1, n, d]`, and the heads `[1, tasks, r]`.
    pub fn evaluate(&self, theta: Tensor, x: Tensor) -> (Tensor, Tensor) {
        let mut theta = Unpack::new(theta);
        let features = self.layers().into_iter().fold(self.inputs.centred(x), |units, (fan_in, fan_out)| {
            // An algebraic sigmoid: as smooth as tanh, and several times faster on the CPU in f64.
            let sums = units.matmul(theta.matrix(fan_in, fan_out)) + theta.take(fan_out);
            sums.clone() / (sums.square() + 1.0).sqrt()
        });
        (features, theta.matrix(self.tasks, self.features))
    }

    /// The mean squared error `[1, 1, 1]` on rows that belong to `tasks` and use only their first `kept` features.
    ///
    /// Drawing `kept` uniformly for each row is nested dropout, which orders the features by importance.
    pub fn loss(&self, theta: Tensor, rows: &Batch, tasks: &[usize], kept: &[usize]) -> Tensor {
        let compute = Compute::of(&theta);
        let mask = kept.iter().flat_map(|&kept| (0..self.features).map(move |feature| f64::from(feature < kept)));
        let mask = compute.rows(&mask.collect::<Vec<_>>(), self.features);
        let (features, heads) = self.evaluate(theta, rows.x.clone());
        ((features * heads.select(1, compute.indices(tasks)) * mask).sum_dim(2) - rows.y.clone()).square().mean_dim(1)
    }
}

/// y = Φ w + noise with w_i ~ N(0, 1/α_i), in Woodbury form: its cost is linear in the rows.
///
/// Its points are the features Φ. θ = [the variances 1/α, one per feature or one for all, then the noise variance 1/β].
#[derive(Clone, Debug)]
pub struct LinearHead {
    /// The weights' prior variances.
    pub variances: Vec<Hyperparameter>,
}

impl LinearHead {
    /// The weights' prior deviations, `[B, 1, r or 1]`.
    fn deviations(&self, theta: Tensor) -> Tensor {
        theta.narrow(2, 0, self.variances.len()).sqrt()
    }
}

impl Gp for LinearHead {
    fn parameters(&self) -> Vec<Hyperparameter> {
        [self.variances.clone(), vec![defaults::noise()]].concat()
    }

    fn log_likelihood(&self, theta: Tensor, data: &Batch) -> Tensor {
        let noise = data.noise(self.noise(theta.clone(), &data.x));
        let features = data.x.clone() * self.deviations(theta);
        LowRank { features, noise, mask: data.mask.clone() }.log_density(data.y.clone())
    }

    fn prior(&self, theta: Tensor) -> Result<SharedPosterior> {
        let deviations = self.deviations(theta);
        Ok(Arc::new(FeatureProcess(move |features: Tensor| {
            let scaled = features * deviations.clone();
            (scaled.clone().without_autodiff().narrow(2, 0, 1).zeros_like(), scaled)
        })))
    }

    fn posterior(&self, theta: Tensor, data: &Batch) -> Result<SharedPosterior> {
        let (deviations, identity) = (self.deviations(theta.clone()), Compute::of(&theta).identity(data.x.dims()[2]));
        let scaled = data.x.clone() * deviations.clone();
        let weighted = (scaled.clone() * data.mask.clone() / data.noise(self.noise(theta, &data.x))).transpose();
        let inverse = solve_lower(cholesky(weighted.clone().matmul(scaled) + identity.clone())?, identity);
        let weights = inverse.clone().matmul(weighted.matmul(data.y.clone()));
        let root = (inverse * deviations).transpose();
        Ok(Arc::new(FeatureProcess(move |features: Tensor| {
            let whitened = features.matmul(root.clone());
            (whitened.clone().matmul(weights.clone()), whitened)
        })))
    }

    fn elements(&self, rows: usize) -> usize {
        rows * self.variances.len()
    }
}
