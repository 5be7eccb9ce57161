//! Variational inference on minibatches: Adam for the hyperparameters and the inducing points, and natural gradients
//! for q(v) (Salimbeni et al., arXiv:1803.09151). One backward pass serves both.

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

use super::{Objective, Training, full_batch, inverse_root};
use crate::gps::{InducingValues, whitened_kl_divergence};
use crate::gradient::value_and_gradients;
use crate::ops::{Accuracy, FAILED_LOG_DENSITY, diagonal, gaussian_log_density, sum_over_batch};
use crate::optim::Adam;
use crate::optim::adam::Step;
use crate::{Batch, Compute, LOG_TWO_PI, Result, Rows, Tensor, Transform, Unpack, value_and_gradient};

/// The first length of a natural-gradient step: q remembers about the last ten minibatches.
const NATURAL_RATE: f64 = 0.1;
/// The most that one step may move the latent function at a row. A Newton step overshoots badly where the curvature
/// grows quickly, as a Poisson rate's does, and a minibatch allows no line search.
const LONGEST_SHIFT: f64 = 1.0;
/// The most that one step may multiply a variance of q by.
const WIDEST_STEP: f64 = 2.0;
/// Steps over which the loss is averaged before it is judged.
const WINDOW: usize = 50;
/// A gain per row, in nats, that is not worth further steps.
const TOLERANCE: f64 = 1e-3;

/// Minibatches that pass over all rows, in a new random order each time.
pub struct Minibatches<'a> {
    rows: &'a Rows,
    size: usize,
    compute: &'a Compute,
    random: Xoshiro256PlusPlus,
    /// The rows that are still to come in this pass.
    left: Vec<usize>,
}

impl<'a> Minibatches<'a> {
    pub fn new(rows: &'a Rows, size: usize, compute: &'a Compute, random: Xoshiro256PlusPlus) -> Self {
        Self { rows, size, compute, random, left: Vec::new() }
    }

    pub fn draw(&mut self) -> Batch {
        self.draw_at_most(self.size)
    }

    pub fn draw_at_most(&mut self, rows: usize) -> Batch {
        let size = self.size.min(rows);
        if self.left.len() < size {
            self.left = (0..self.rows.len()).collect();
            self.left.shuffle(&mut self.random);
        }
        let chosen = self.left.split_off(self.left.len() - size);
        Batch::new(&[&self.rows.select(&chosen)], self.compute)
    }
}

/// q(v) = N(w, Λ⁻¹) during training, for each of L latent functions.
#[derive(Clone)]
struct Natural {
    /// w, `[L, m, 1]`.
    mean: Tensor,
    /// Λ and S = Λ⁻¹, `[L, m, m]` each.
    precision: Tensor,
    covariance: Tensor,
    /// log det S, `[L, 1, 1]`.
    log_determinant: Tensor,
    /// `[L, 1, 1]`: the share of a full step that is tried next.
    damping: Tensor,
}

impl Natural {
    fn new(mean: Tensor, precision: Tensor, damping: Tensor) -> Self {
        // log N(0 | 0, Λ) = ½ (log det S − m log 2π) has the gradient −S/2, so the fused op gives both in one pass.
        let zeros = mean.zeros_like();
        let density = |precision| gaussian_log_density(precision, zeros.clone(), zeros, None);
        let (log_density, gradient) = value_and_gradient(precision.clone(), density);
        let covariance = -(gradient.clone().transpose() + gradient);
        let log_determinant = log_density * 2.0 + mean.dims()[1] as f64 * LOG_TWO_PI;
        Self { mean, precision, covariance, log_determinant, damping }
    }

    fn kl_divergence(&self) -> Tensor {
        let trace = diagonal(self.covariance.clone()).sum_dim(1);
        whitened_kl_divergence(self.mean.clone(), trace, self.log_determinant.clone())
    }

    /// Moves Λ by `rate` towards I + 2 ∂loss/∂S, and returns the step's length `[L, 1, 1]` with the result.
    ///
    /// A likelihood that is not log-concave can point at a precision that is not positive definite. So a step that fails
    /// or that widens q too much is not taken, and the next one is shorter. Masks decide that on the device, without a
    /// read-back.
    fn step_precision(self, in_covariance: Tensor, rate: f64) -> (Self, Tensor) {
        let identity = Compute::of(&self.mean).identity(self.mean.dims()[1]);
        let direction = in_covariance * 2.0 + identity - self.precision.clone();
        let length = self.damping.clone() * rate;
        let trial = Self::new(self.mean, self.precision.clone() + direction * length.clone(), self.damping);

        let widening = (diagonal(trial.covariance.clone()) / diagonal(self.covariance.clone())).max_dim(1);
        let failed = trial.log_determinant.clone().lower_elem(FAILED_LOG_DENSITY);
        let rejected = length.zeros_like().mask_fill(widening.greater_elem(WIDEST_STEP).bool_or(failed), 1.0);
        let accepted = -rejected.clone() + 1.0;

        let either = |new: Tensor, old: Tensor| new * accepted.clone() + old * rejected.clone();
        let next = Self {
            mean: trial.mean,
            precision: either(trial.precision, self.precision),
            covariance: either(trial.covariance, self.covariance),
            log_determinant: either(trial.log_determinant, self.log_determinant),
            damping: either(trial.damping.clone() * 1.5, trial.damping * 0.5).clamp_max(1.0),
        };
        (next, length * accepted)
    }
}

/// One step on `data`, which stands for `scale` times as many rows. `rate` is that of the natural gradient.
fn step(
    objective: &Objective,
    transform: &Transform,
    raw: Tensor,
    natural: Natural,
    (data, scale): (&Batch, f64),
    rate: f64,
) -> Step<Natural> {
    let mut evaluated = None;
    let inputs = [raw, natural.mean.clone(), natural.covariance.clone()];
    let (loss, [gradient, in_mean, in_covariance]) = value_and_gradients(inputs, |[raw, mean, covariance]| {
        let (theta, penalty) = transform.apply(raw);
        let terms = objective.terms(theta, data);
        let approximation = terms.conditional.given(mean, covariance, Accuracy::Rough);
        let loss =
            penalty - terms.expectation(&approximation.f) * scale - sum_over_batch(approximation.failure.clone());
        evaluated = Some((terms.conditional, approximation));
        loss
    });
    let (conditional, approximation) = evaluated.expect("the program has run");

    // The KL divergence of whitened values depends on no parameter, and its gradient in w is w.
    let loss = loss + natural.kl_divergence();
    let (mut natural, length) = natural.step_precision(in_covariance, rate);
    let newton = natural.covariance.clone().matmul(in_mean + natural.mean.clone()) * length;

    let shift = conditional.shift(&approximation, newton.clone()).abs().max_dim(1);
    natural.mean = natural.mean - newton / (shift / LONGEST_SHIFT).clamp_min(1.0);
    Step { loss, gradient, state: natural }
}

/// Trains from the objective's initial values and the q of `start`. Returns the parameters and q.
pub fn train(
    objective: &Objective,
    start: full_batch::Fit,
    minibatches: &mut Minibatches,
    training: &Training,
) -> Result<(Vec<f64>, InducingValues)> {
    let compute = minibatches.compute;
    let rows = minibatches.rows.len() as f64;
    let scale = rows / minibatches.size as f64;
    let transform = Transform::new(&objective.parameters, compute);
    let adam = Adam {
        stage: "training on minibatches",
        rate: training.rate,
        steps: training.steps,
        window: WINDOW,
        tolerance: TOLERANCE * rows,
        monitor: training.fitter.monitor,
    };

    let latents = start.q.mean.dims()[0];
    let natural = Natural::new(start.q.mean, start.precision, compute.tensor(vec![1.0; latents], [latents, 1, 1]));
    let (theta, natural) = adam.descend(&objective.parameters, compute, natural, |raw, natural, decay| {
        step(objective, &transform, raw, natural, (&minibatches.draw(), scale), NATURAL_RATE * decay)
    })?;

    let mut unpacked = Unpack::new(compute.row(&theta));
    objective.gp.unpack(&mut unpacked);
    let points = objective.points(&mut unpacked);
    Ok((theta, InducingValues { points, mean: natural.mean, root: inverse_root(natural.precision).0 }))
}
