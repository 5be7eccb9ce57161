//! The target's GP, as a new task of the population or on its own.

use std::sync::Arc;

use gp_tensor::gps::Gp;
use gp_tensor::ops::gaussian_log_density;
use gp_tensor::{Batch, Compute, Hyperparameter, Posterior, Projection, SharedKernel, SharedPosterior, Tensor, Unpack};

use super::hyperpriors::{self, TargetHyperpriors};
use super::shared::SharedFunction;

/// The variance of the target's offset, relative to its scale: wide enough that the rows alone decide it.
const OFFSET_VARIANCE: f64 = 4.0;

/// On its reading's scale, the target is
///
/// y = σ · (g(x) + Σₘ wₘ E hₘ(x) + h(x) + c + noise)
///
/// g and the deviations E hₘ are the population's, and absent without one. The weights wₘ, the target's own deviation h
/// and the offset c are Gaussian, and integrated out. θ holds h's kernel's hyperparameters, the weights' variance, the
/// noise variance, the scale σ, and a factor on each row's noise.
pub struct TargetGp {
    hyperpriors: TargetHyperpriors,
    population: Option<Arc<dyn SharedFunction>>,
    /// What the population says at the rows, if there are both.
    at_rows: Option<AtRows>,
    rows: usize,
}

/// The parts of the likelihood that do not depend on θ.
struct AtRows {
    /// The mean of E g over the rows, `[1, 1, 1]`. Outcomes are centred on the same rows.
    centre: Tensor,
    /// E g − `centre`, `[1, n, 1]`.
    mean: Tensor,
    /// Cov g, `[1, n, n]`.
    shared: Tensor,
    /// The mean over m of E hₘ E hₘᵀ, `[1, n, n]`, if there are any.
    deviations: Option<Tensor>,
}

/// θ by its meaning. Each is `[B, 1, 1]`, but for the kernel's `[B, 1, P]` and the rows' `[B, 1, n]`.
struct Parts {
    own: Tensor,
    resemblance: Tensor,
    noise: Tensor,
    scale: Tensor,
    row_noises: Tensor,
}

impl TargetGp {
    /// For the target's points `x` `[1, n, d]`, if it has any.
    pub fn new(hyperpriors: TargetHyperpriors, population: Option<Arc<dyn SharedFunction>>, x: Option<Tensor>) -> Self {
        let rows = x.as_ref().map_or(0, |x| x.dims()[1]);
        let at_rows = population.as_ref().zip(x).map(|(population, x)| {
            let (mean, shared) = population.joint(x.clone());
            let centre = mean.clone().mean_dim(1);
            let deviations = population.examples_at(x).map(|examples| examples.clone().matmul(examples.transpose()));
            let mean = mean - centre.clone();
            AtRows { mean, centre, shared, deviations }
        });
        Self { hyperpriors, population, at_rows, rows }
    }

    fn parts(&self, theta: Tensor) -> Parts {
        let mut theta = Unpack::new(theta);
        Parts {
            own: theta.take(self.hyperpriors.own.len()),
            resemblance: theta.take(1),
            noise: theta.take(1),
            scale: theta.take(1),
            row_noises: theta.take(self.rows),
        }
    }

    /// The position of the scale σ in θ. All before it is the same for any number of rows.
    pub fn scale_position(&self) -> usize {
        self.hyperpriors.own.len() + 2
    }

    /// The variance of a usual row's noise, and each row's factor on it.
    pub fn noises<'a>(&self, theta: &'a [f64]) -> (f64, &'a [f64]) {
        let scale = self.scale_position();
        (theta[scale - 1] * theta[scale].powi(2), &theta[scale + 1..])
    }

    /// The process before it sees the rows, at each of the `scales` `[K, 1, 1]`, whose sign may turn it upside down.
    pub fn process(&self, theta: Tensor, scales: Tensor) -> SharedPosterior {
        let Parts { own, resemblance, .. } = self.parts(theta);
        let past = self.population.clone().map(|population| PastPart {
            centre: self.at_rows.as_ref().map_or_else(|| Compute::of(&scales).row(&[0.0]), |own| own.centre.clone()),
            weight_deviation: resemblance.sqrt(),
            population,
        });
        Arc::new(TargetProcess {
            kernel: self.hyperpriors.kernel.clone(),
            own,
            past,
            // Without rows, the warp stands for the offset.
            offset_variance: if self.rows == 0 { 0.0 } else { OFFSET_VARIANCE },
            squared_scales: scales.clone().square(),
            scales,
        })
    }
}

impl Gp for TargetGp {
    fn parameters(&self) -> Vec<Hyperparameter> {
        let TargetHyperpriors { own, resemblance, noise, .. } = &self.hyperpriors;
        let shared_by_rows = [*resemblance, *noise, hyperpriors::scale(self.rows)];
        [own, &shared_by_rows[..], &vec![hyperpriors::row_noise(); self.rows]].concat()
    }

    fn log_likelihood(&self, theta: Tensor, data: &Batch) -> Tensor {
        let Parts { own, resemblance, noise, scale, row_noises } = self.parts(theta);
        let mut covariance = self.hyperpriors.kernel.gram(own, data.x.clone(), data.x.clone()) + OFFSET_VARIANCE;
        let mut residual = data.y.clone() / scale.clone();
        if let Some(past) = &self.at_rows {
            covariance = covariance + past.shared.clone();
            if let Some(deviations) = past.deviations.clone() {
                covariance = covariance + deviations * resemblance;
            }
            residual = residual - past.mean.clone();
        }
        let squared_scale = scale.clone().square();
        let noise = data.noise(row_noises.transpose() * (noise * squared_scale.clone())) / squared_scale;
        // One row is spent on the offset, so only the others tell of the scale.
        gaussian_log_density(covariance, noise, residual, None) - scale.log() * (self.rows - 1) as f64
    }

    fn prior(&self, theta: Tensor) -> gp_tensor::Result<SharedPosterior> {
        Ok(self.process(theta.clone(), self.parts(theta).scale))
    }

    fn noise(&self, theta: Tensor, _x: &Tensor) -> Tensor {
        let Parts { noise, scale, .. } = self.parts(theta);
        noise * scale.square()
    }
}

/// σ · (g + Σₘ wₘ E hₘ + h + c) for a batch of K scales σ, which share the work on the rest.
struct TargetProcess {
    kernel: SharedKernel,
    /// The kernel's hyperparameters, `[1, 1, P]`.
    own: Tensor,
    past: Option<PastPart>,
    offset_variance: f64,
    /// `[K, 1, 1]` each.
    scales: Tensor,
    squared_scales: Tensor,
}

struct PastPart {
    population: Arc<dyn SharedFunction>,
    /// `[1, 1, 1]` each: what is taken off E g, and the deviation of a weight wₘ.
    centre: Tensor,
    weight_deviation: Tensor,
}

impl Posterior for TargetProcess {
    fn project(&self, x: Tensor) -> Projection {
        let own = self.kernel.diagonal(self.own.clone(), x.clone()) + self.offset_variance;
        let Some(past) = &self.past else {
            let variance = own * self.squared_scales.clone();
            let mean = Compute::of(&x).full(variance.dims(), 0.0);
            return Projection { mean, variance, saved: vec![x], inner: vec![] };
        };
        let shared = past.population.project(x.clone());
        let features = past.population.examples_at(x.clone()).map(|examples| examples * past.weight_deviation.clone());
        let mean = (shared.mean.clone() - past.centre.clone()) * self.scales.clone();
        let mut variance = own + shared.variance.clone();
        if let Some(features) = features.clone() {
            variance = variance + features.square().sum_dim(2);
        }
        let variance = variance * self.squared_scales.clone();
        Projection { mean, variance, saved: [x].into_iter().chain(features).collect(), inner: vec![shared] }
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        let own = self.kernel.gram(self.own.clone(), left.saved[0].clone(), right.saved[0].clone());
        let mut covariance = own + self.offset_variance;
        if let Some(past) = &self.past {
            covariance = covariance + past.population.covariance(&left.inner[0], &right.inner[0]);
        }
        if let Some((left, right)) = left.saved.get(1).zip(right.saved.get(1)) {
            covariance = covariance + left.clone().matmul(right.clone().transpose());
        }
        covariance * self.squared_scales.clone()
    }
}
