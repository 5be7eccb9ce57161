//! The target's GP, as a new task of the past's kind or on its own.

use std::sync::Arc;

use gp_tensor::gps::Gp;
use gp_tensor::ops::{add_scaled, diagonal, gaussian_log_density, row_dots, squared_norms};
use gp_tensor::{Batch, Compute, Hyperparameter, Posterior, Projection, SharedKernel, SharedPosterior, Tensor};
use gp_tensor::{Unit, Unpack};

use super::SharedFunction;
use super::hyperpriors::{self, TargetPrior};
use crate::models::Assumptions;

/// The variance of the target's offset over that of its outcomes: wide enough that the rows alone decide it.
const OFFSET_VARIANCE: f64 = 4.0;
/// The points of one block of [`TargetProcess::paired_kernel`].
const PAIRED_BLOCK: usize = 16;

/// Under its transform, the target is
///
/// y = c + σ · (g(x) + Σₘ wₘ E hₘ(x) + h(x) + ε), with Var ε = r
///
/// g and the deviations E hₘ are the past's, and absent without one. The weights wₘ, the target's own deviation h and the
/// offset c are Gaussian, and integrated out. θ holds the hyperparameters of h's kernel, a factor on all its lengthscales,
/// the weights' variance, r, the scale t, and a factor on each row's noise.
///
/// σ² = t² / (1 + r), so t is the deviation of signal and noise together. The rows tell that whichever of the two they are,
/// which keeps t and r nearly independent.
#[derive(Clone)]
pub struct TargetGp {
    prior: TargetPrior,
    /// `[1, 1, P]`: 1 for each of the kernel's hyperparameters that the stretch applies to, if any does.
    is_stretched: Option<Tensor>,
    scale: Hyperparameter,
    row_noise: Hyperparameter,
    rows: usize,
    /// What the past says at the rows, if there are both.
    past_at_rows: Option<PastAtRows>,
    /// The noise variance that the rows' standard errors give, or 0.
    known_noise: f64,
    /// −1 turns the past upside down.
    sign: f64,
    /// The rows' factors on their noise `[1, n, 1]`, once they are held and no longer part of θ.
    held_row_noises: Option<Tensor>,
}

/// The parts of the likelihood that do not depend on θ.
#[derive(Clone)]
struct PastAtRows {
    /// The mean of E g over the rows, `[1, 1, 1]`. Outcomes are centred on the same rows.
    centre: Tensor,
    /// E g − `centre`, `[1, n, 1]`.
    mean: Tensor,
    /// Cov g, `[1, n, n]`.
    covariance: Tensor,
    /// The mean over m of E hₘ E hₘᵀ, `[1, n, n]`, if there are any.
    deviations: Option<Tensor>,
}

/// θ by its meaning. Each is `[B, 1, 1]`, but for the kernel's `[B, 1, P]` and the rows' `[B or 1, n, 1]`.
struct Parts {
    kernel: Tensor,
    resemblance: Tensor,
    /// r
    noise_ratio: Tensor,
    /// σ²
    signal_variance: Tensor,
    /// Var c
    offset_variance: Tensor,
    row_noises: Option<Tensor>,
}

impl TargetGp {
    /// For the target's points `x` `[1, n, d]`, if it has any, whose standard errors typically give `known_noise`.
    pub fn new(prior: TargetPrior, x: Option<Tensor>, known_noise: f64, assumptions: &Assumptions) -> Self {
        let rows = x.as_ref().map_or(0, |x| x.dims()[1]);
        let is_stretched = x.as_ref().filter(|_| !prior.stretch.is_fixed()).map(|x| {
            let is_lengthscale = |parameter: &Hyperparameter| f64::from(matches!(parameter.unit(), Unit::Input(_)));
            Compute::of(x).row(&prior.kernel.parameters().iter().map(is_lengthscale).collect::<Vec<_>>())
        });
        let past_at_rows = prior.shared.as_ref().zip(x).map(|(shared, x)| {
            let (mean, covariance) = shared.joint(x.clone());
            let centre = mean.clone().mean_dim(1);
            let deviations = shared.deviations_at(x).map(|examples| examples.clone().matmul(examples.transpose()));
            PastAtRows { mean: mean - centre.clone(), centre, covariance, deviations }
        });
        Self {
            prior,
            is_stretched,
            scale: hyperpriors::scale(rows, assumptions),
            row_noise: hyperpriors::row_noise(assumptions),
            rows,
            past_at_rows,
            known_noise,
            sign: 1.0,
            held_row_noises: None,
        }
    }

    /// The same GP for the opposite of the past.
    pub fn upside_down(&self) -> Self {
        Self { sign: -self.sign, ..self.clone() }
    }

    /// The position of r in θ.
    pub fn noise_position(&self) -> usize {
        self.prior.kernel_hyperpriors.len() + 2
    }

    /// θ as all but the rows' factors, and those factors.
    pub fn split<'a>(&self, theta: &'a [f64]) -> (&'a [f64], &'a [f64]) {
        theta.split_at(self.noise_position() + 2)
    }

    /// The same GP with the rows' `factors` held. Its θ is the first part of [`TargetGp::split`].
    pub fn holding_row_noises(&self, factors: &[f64], compute: &Compute) -> Self {
        Self { held_row_noises: Some(compute.rows(factors, 1)), ..self.clone() }
    }

    /// `theta` with the scale t at which σ is 1.
    pub fn on_unit_scale(&self, mut theta: Vec<f64>) -> Vec<f64> {
        theta[self.noise_position() + 1] = (self.prior.signal_variance + theta[self.noise_position()]).sqrt();
        theta
    }

    /// The variance σ² r of a usual row's noise.
    pub fn noise_at(&self, theta: &[f64]) -> f64 {
        let [ratio, scale] = [0, 1].map(|offset| theta[self.noise_position() + offset]);
        scale * scale * ratio / (self.prior.signal_variance + ratio)
    }

    fn free_row_noises(&self) -> usize {
        if self.held_row_noises.is_some() { 0 } else { self.rows }
    }

    fn parts(&self, theta: Tensor) -> Parts {
        let mut theta = Unpack::new(theta);
        let mut kernel = theta.take(self.prior.kernel_hyperpriors.len());
        let stretch = theta.take(1);
        if let Some(is_stretched) = self.is_stretched.clone() {
            kernel = kernel * ((stretch - 1.0) * is_stretched + 1.0);
        }
        let resemblance = theta.take(1);
        let noise_ratio = theta.take(1);
        let scale = theta.take(1);
        let total_variance = scale.clone() * scale;
        let row_noises = (self.free_row_noises() > 0).then(|| theta.take(self.rows).transpose());
        // Without rows, the warp stands for the offset.
        let offset_factor = if self.rows == 0 { 0.0 } else { OFFSET_VARIANCE };
        Parts {
            kernel,
            resemblance,
            signal_variance: total_variance.clone() / (noise_ratio.clone() + self.prior.signal_variance),
            offset_variance: (total_variance + self.known_noise) * offset_factor,
            noise_ratio,
            row_noises: row_noises.or_else(|| self.held_row_noises.clone()),
        }
    }
}

impl Gp for TargetGp {
    fn parameters(&self) -> Vec<Hyperparameter> {
        let TargetPrior { kernel_hyperpriors, stretch, resemblance, noise, .. } = &self.prior;
        let has_deviations = self.past_at_rows.as_ref().is_none_or(|past| past.deviations.is_some());
        let resemblance = if has_deviations { *resemblance } else { Hyperparameter::fixed(0.0) };
        let row_noises = vec![self.row_noise; self.free_row_noises()];
        [kernel_hyperpriors, &[*stretch, resemblance, *noise, self.scale][..], &row_noises].concat()
    }

    /// The density of the differences between the outcomes, up to a constant. Their level says nothing about θ.
    fn log_likelihood(&self, theta: Tensor, data: &Batch) -> Tensor {
        let Parts { kernel, resemblance, noise_ratio, signal_variance, offset_variance, row_noises } =
            self.parts(theta);
        let log_signal_variance = signal_variance.clone().log();

        // The rows are divided by σ, which is cheaper than multiplying their covariance by σ².
        let mut residual = data.y.clone() * (log_signal_variance.clone() * -0.5).exp();
        let mut covariance = self.prior.kernel.gram(kernel, data.x.clone(), data.x.clone());
        covariance =
            add_scaled(covariance, offset_variance.clone() / signal_variance.clone(), Compute::of(&data.x).row(&[1.0]));
        if let Some(past) = &self.past_at_rows {
            residual = residual - past.mean.clone() * self.sign;
            covariance = covariance + past.covariance.clone();
            if let Some(deviations) = past.deviations.clone() {
                covariance = add_scaled(covariance, resemblance, deviations);
            }
        }
        let usual_noise = (noise_ratio + Compute::of(&data.x).nugget()) * signal_variance.clone();
        let learned_noise = row_noises.into_iter().fold(usual_noise, Tensor::mul);
        let noise = data.noise(learned_noise) / signal_variance;

        let log_density = gaussian_log_density(covariance, noise, residual, None);
        // The last term takes back what the offset's width costs, as if its prior were flat.
        log_density - log_signal_variance * (0.5 * self.rows as f64) + offset_variance.log() * 0.5
    }

    fn prior(&self, theta: Tensor) -> gp_tensor::Result<SharedPosterior> {
        let Parts { kernel, resemblance, signal_variance, offset_variance, .. } = self.parts(theta);
        let no_centre = || Compute::of(&signal_variance).row(&[0.0]);
        let past = self.prior.shared.clone().map(|shared| PastPart {
            shared,
            centre: self.past_at_rows.as_ref().map_or_else(no_centre, |past| past.centre.clone()),
            mean_factor: signal_variance.clone().sqrt() * self.sign,
            resemblance,
        });
        let kernel_theta = kernel;
        Ok(Arc::new(TargetProcess {
            kernel: self.prior.kernel.clone(),
            kernel_theta,
            past,
            signal_variance,
            offset_variance,
        }))
    }

    fn noise(&self, theta: Tensor, x: &Tensor) -> Tensor {
        let Parts { noise_ratio, signal_variance, .. } = self.parts(theta);
        (noise_ratio + Compute::of(x).nugget()) * signal_variance
    }
}

/// c + σ · (g + Σₘ wₘ E hₘ + h) for a batch of K values of θ, which share the work on the past.
struct TargetProcess {
    kernel: SharedKernel,
    /// `[K, 1, P]`
    kernel_theta: Tensor,
    past: Option<PastPart>,
    /// σ² and Var c, `[K, 1, 1]` each.
    signal_variance: Tensor,
    offset_variance: Tensor,
}

struct PastPart {
    shared: Arc<dyn SharedFunction>,
    /// What is taken off E g, `[1, 1, 1]`.
    centre: Tensor,
    /// ±σ and the variance of the weights, `[K, 1, 1]` each.
    mean_factor: Tensor,
    resemblance: Tensor,
}

impl TargetProcess {
    /// The kernel between each of the points `left` and that one of `right`: `[1, q, d]` each → `[K, q, 1]`.
    ///
    /// A kernel gives all pairs, of which small blocks waste fewer. A GPU would lose more by their launches.
    fn paired_kernel(&self, left: &Tensor, right: &Tensor) -> Tensor {
        let count = left.dims()[1];
        let block = if Compute::of(left).is_cpu() { PAIRED_BLOCK } else { count };
        let of_block = |first: usize| {
            let [left, right] = [left, right].map(|x| x.clone().narrow(1, first, block.min(count - first)));
            diagonal(self.kernel.gram(self.kernel_theta.clone(), left, right))
        };
        Tensor::cat((0..count).step_by(block).map(of_block).collect(), 1)
    }

    /// The (co)variance of the target, from that of the bracket that σ multiplies.
    fn scaled(&self, covariance: Tensor) -> Tensor {
        covariance * self.signal_variance.clone() + self.offset_variance.clone()
    }
}

impl Posterior for TargetProcess {
    fn project(&self, x: Tensor) -> Projection {
        let mut variance = self.kernel.diagonal(self.kernel_theta.clone(), x.clone());
        let Some(past) = &self.past else {
            let variance = self.scaled(variance);
            let mean = Compute::of(&x).full(variance.dims(), 0.0);
            return Projection { mean, variance, saved: vec![x], inner: vec![] };
        };
        let shared = past.shared.project(x.clone());
        let mean = (shared.mean.clone() - past.centre.clone()) * past.mean_factor.clone();
        variance = variance + shared.variance.clone();
        let deviations = past.shared.deviations_at(x.clone());
        if let Some(deviations) = deviations.clone() {
            variance = variance + squared_norms(deviations) * past.resemblance.clone();
        }
        let saved = [x].into_iter().chain(deviations).collect();
        Projection { mean, variance: self.scaled(variance), saved, inner: vec![shared] }
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        let mut covariance = self.kernel.gram(self.kernel_theta.clone(), left.saved[0].clone(), right.saved[0].clone());
        if let Some(past) = &self.past {
            covariance = covariance + past.shared.covariance(&left.inner[0], &right.inner[0]);
            if let Some((left, right)) = left.saved.get(1).zip(right.saved.get(1)) {
                covariance = covariance + left.clone().matmul(right.clone().transpose()) * past.resemblance.clone();
            }
        }
        self.scaled(covariance)
    }

    fn paired_covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        let mut covariance = self.paired_kernel(&left.saved[0], &right.saved[0]);
        if let Some(past) = &self.past {
            covariance = covariance + past.shared.paired_covariance(&left.inner[0], &right.inner[0]);
            if let Some((left, right)) = left.saved.get(1).zip(right.saved.get(1)) {
                covariance = covariance + row_dots(left.clone(), right.clone()) * past.resemblance.clone();
            }
        }
        self.scaled(covariance)
    }
}
