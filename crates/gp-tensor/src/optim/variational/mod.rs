//! Training a [`VariationalGp`].
//!
//! q(v) moves by natural gradients, which take tens of steps where plain ones take thousands. The hyperparameters and
//! the inducing points move by L-BFGS when all rows fit in one batch, and by Adam on minibatches otherwise.

mod full_batch;
mod minibatch;
mod placement;

use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};

use super::{Fitter, Lbfgs};
use crate::gps::{Conditional, InducingValues, VariationalGp};
use crate::ops::{FAILED_LOG_DENSITY, cholesky_flagged, invert_lower};
use crate::{Batch, Compute, Hyperparameter, Marginals, Result, Rows, Tensor, Theta, Unpack};

/// Inducing points are optimised in units of this, so that a step that suits the logarithm of a lengthscale does not
/// throw them across the unit cube.
const POINT_UNIT: f64 = 0.25;
/// The most evaluations, inducing points and rows of the fit to one minibatch, from which minibatch training starts.
const WARM_UP_EVALUATIONS: usize = 15;
const WARM_UP_POINTS: usize = 64;
const WARM_UP_ROWS: usize = 1024;

/// How to train.
pub struct Training<'a> {
    /// The most inducing points. With no more distinct rows than this, they are the rows themselves and stay there.
    pub inducing: usize,
    /// Rows per step.
    pub batch: usize,
    /// The most steps of Adam, and its first step size.
    pub steps: usize,
    pub rate: f64,
    /// For the fit on one batch. Its seed and monitor serve throughout.
    pub fitter: Fitter<'a>,
}

/// The outcome of training.
pub struct Trained {
    /// The model's hyperparameters.
    pub theta: Vec<f64>,
    pub q: InducingValues,
}

/// The ELBO as a function of one flat list of parameters: the model's θ, then the inducing points if they are learned.
struct Objective<'a> {
    gp: &'a VariationalGp,
    parameters: Vec<Hyperparameter>,
    /// `[1, m, d]`: where the inducing points start.
    points: Tensor,
    learns_points: bool,
}

/// An [`Objective`] at given parameters and rows.
struct Terms<'a> {
    gp: &'a VariationalGp,
    likelihood_theta: Theta,
    points: Tensor,
    conditional: Conditional,
    data: Batch,
}

impl<'a> Objective<'a> {
    /// Adds the inducing points to the parameters.
    fn learning_points(mut self, start: &[f64]) -> Self {
        let free = |coordinate: &f64| Hyperparameter::real(coordinate / POINT_UNIT, [-1e30, 1e30]);
        self.parameters.extend(start.iter().map(free));
        Self { learns_points: true, ..self }
    }

    /// The inducing points `[1, m, d]`, once the model's hyperparameters have been taken from `theta`.
    fn points(&self, theta: &mut Unpack) -> Tensor {
        let [_, m, width] = self.points.dims();
        if self.learns_points { theta.matrix(m, width) * POINT_UNIT } else { self.points.clone() }
    }

    fn terms(&self, theta: Tensor, data: &Batch) -> Terms<'a> {
        let mut theta = Unpack::new(theta);
        let (prior, likelihood_theta) = self.gp.unpack(&mut theta);
        let points = self.points(&mut theta);
        let conditional = Conditional::new(&*prior, points.clone(), data.x.clone());
        Terms { gp: self.gp, likelihood_theta, points, conditional, data: data.clone() }
    }
}

impl Terms<'_> {
    /// Σᵢ E_q log p(yᵢ | fᵢ), `[1, 1, 1]`.
    fn expectation(&self, f: &Marginals) -> Tensor {
        self.gp.expectation(&self.likelihood_theta, &self.data, f)
    }
}

/// For a precision Λ `[L, m, m]`: a triangular R with R Rᵀ = Λ⁻¹, and 0 or [`FAILED_LOG_DENSITY`] `[L, 1, 1]`.
fn inverse_root(precision: Tensor) -> (Tensor, Tensor) {
    let (factor, failed) = cholesky_flagged(precision);
    (invert_lower(factor).transpose(), failed * FAILED_LOG_DENSITY)
}

impl Training<'_> {
    /// Trains `gp` on `rows`, with `parameters` in place of its own.
    pub fn run(
        &self,
        gp: &VariationalGp,
        parameters: &[Hyperparameter],
        rows: &Rows,
        compute: &Compute,
    ) -> Result<Trained> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.fitter.seed);
        let placed = placement::place(rows, self.inducing, &mut random);
        let points = compute.rows(&placed.points, rows.point(0).len());
        let m = points.dims()[1];
        compute.check_dense(gp.latents().len(), (m * m.max(self.batch.min(rows.len()))).isqrt())?;

        let held = |parameters| Objective { gp, parameters, points: points.clone(), learns_points: false };
        let objective = |parameters| match placed.covers_rows {
            true => held(parameters),
            false => held(parameters).learning_points(&placed.points),
        };
        let mut minibatches = minibatch::Minibatches::new(rows, self.batch, compute, random);

        let (mut theta, q) = if rows.len() <= self.batch {
            let fit = full_batch::fit(&objective(parameters.into()), &Batch::new(&[rows], compute), &self.fitter)?;
            (fit.theta, fit.q)
        } else {
            // Far from the optimum, a natural-gradient step needs the line search that only a fixed batch allows.
            let optimiser = Lbfgs { evaluations: WARM_UP_EVALUATIONS, ..self.fitter.optimiser };
            let fitter = Fitter { optimiser, ..self.fitter };
            let first = minibatches.draw_at_most(WARM_UP_ROWS);
            let few = placement::few(&placed, m, WARM_UP_POINTS);
            let few = Objective { points: compute.rows(&few, rows.point(0).len()), ..held(parameters.into()) };
            let rough = full_batch::fit(&few, &first, &fitter)?;

            let started: Vec<Hyperparameter> =
                parameters.iter().zip(&rough.theta).map(|(parameter, &value)| parameter.starting_at(value)).collect();
            let start = match m > WARM_UP_POINTS {
                true => full_batch::at(&held(started.clone()), &first, rough.theta, &fitter)?,
                false => rough,
            };
            minibatch::train(&objective(started), start, &mut minibatches, self)?
        };
        theta.truncate(parameters.len());
        Ok(Trained { theta, q })
    }
}
