//! Variational inference on minibatches: Adam for the hyperparameters and the inducing points, and natural gradients
//! for q(v) (Salimbeni et al., arXiv:1803.09151). One backward pass serves both.

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

use super::{Objective, Training, full_batch, inverse_root};
use crate::gps::InducingValues;
use crate::gradient::value_and_gradients;
use crate::ops::cholesky_flagged;
use crate::optim::Adam;
use crate::optim::adam::Step;
use crate::{Batch, Compute, Result, Rows, Tensor, Transform, Unpack};

/// The first length of a natural-gradient step: q remembers about the last ten minibatches.
const NATURAL_RATE: f64 = 0.1;
/// The most that one step may move the latent function at a row. A Newton step overshoots badly where the curvature
/// grows quickly, as a Poisson rate's does, and a minibatch allows no line search.
const LONGEST_SHIFT: f64 = 1.0;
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
        if self.left.len() < self.size {
            self.left = (0..self.rows.len()).collect();
            self.left.shuffle(&mut self.random);
        }
        let chosen = self.left.split_off(self.left.len() - self.size);
        Batch::new(&[&self.rows.select(&chosen)], self.compute)
    }
}

/// q(v) = N(w, Λ⁻¹) during training.
#[derive(Clone)]
struct Natural {
    /// w, `[1, m, 1]`.
    mean: Tensor,
    /// Λ, and R with R Rᵀ = Λ⁻¹, `[1, m, m]` each.
    precision: Tensor,
    root: Tensor,
    /// `[1, 1, 1]`: the share of a full step that is tried next.
    damping: Tensor,
}

impl Natural {
    /// Moves Λ by `rate` towards I + 2 ∂loss/∂S, and returns the step's length `[1, 1, 1]` with the result.
    ///
    /// A likelihood that is not log-concave can point at a precision that is not positive definite. So a step that
    /// would take more than half of it away in any direction is not taken, and the next one is shorter. The flag
    /// decides that on the device, without a read-back.
    fn step_precision(self, in_covariance: Tensor, rate: f64) -> (Self, Tensor) {
        let identity = Compute::of(&self.mean).identity(self.mean.dims()[1]);
        let direction = in_covariance * 2.0 + identity - self.precision.clone();
        let length = self.damping.clone() * rate;

        let (_, rejected) = cholesky_flagged(self.precision.clone() * 0.5 + direction.clone() * length.clone());
        let accepted = -rejected.clone() + 1.0;
        let damping = (self.damping * (accepted.clone() * 1.5 + rejected * 0.5)).clamp_max(1.0);

        let length = length * accepted;
        let precision = self.precision + direction * length.clone();
        (Self { mean: self.mean, root: inverse_root(precision.clone()).0, precision, damping }, length)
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
    let q = InducingValues { points: objective.points.clone(), mean: natural.mean.clone(), root: natural.root.clone() };
    let mut evaluated = None;
    let inputs = [raw, q.mean.clone(), q.covariance()];
    let (loss, [gradient, in_mean, in_covariance]) = value_and_gradients(inputs, |[raw, mean, covariance]| {
        let (theta, penalty) = transform.apply(raw);
        let terms = objective.terms(theta, data);
        let approximation = terms.conditional.given(mean, covariance);
        let loss = penalty - terms.expectation(&approximation.f) * scale - approximation.failure.clone();
        evaluated = Some((terms.conditional, approximation));
        loss
    });
    let (conditional, approximation) = evaluated.expect("the program has run");

    // The KL divergence of whitened values depends on no parameter, and its gradient in w is w.
    let loss = loss + q.kl_divergence();
    let (mut natural, length) = natural.step_precision(in_covariance, rate);
    let whitened_slope = natural.root.clone().transpose().matmul(in_mean + q.mean);
    let newton = natural.root.clone().matmul(whitened_slope) * length;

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

    let damping = compute.row(&[1.0]);
    let natural = Natural { mean: start.q.mean, precision: start.precision, root: start.q.root, damping };
    let (theta, natural) = adam.descend(&objective.parameters, compute, natural, |raw, natural, decay| {
        step(objective, &transform, raw, natural, (&minibatches.draw(), scale), NATURAL_RATE * decay)
    })?;

    let mut unpacked = Unpack::new(compute.row(&theta));
    objective.gp.unpack(&mut unpacked);
    Ok((theta, InducingValues { points: objective.points(&mut unpacked), mean: natural.mean, root: natural.root }))
}
