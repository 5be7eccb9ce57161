//! Gaussian noise.

use super::{Likelihood, OutcomeScaling};
use crate::{Hyperparameter, LOG_TWO_PI, Marginals, Tensor, Theta, defaults};

/// Real outcomes with Gaussian noise:
///
/// p(y | f) = N(y | f, σ²)
///
/// The one hyperparameter is the variance σ², called `noise`.
#[derive(Clone, Copy, Debug)]
pub struct Gaussian;

/// log N(r | 0, `variance`), given r².
pub(super) fn log_normal(squared_residual: Tensor, variance: Tensor) -> Tensor {
    (squared_residual / variance.clone() + variance.log() + LOG_TWO_PI) * -0.5
}

impl Gaussian {
    /// E log N(y | f, `noise`) `[B, n, 1]`, where the noise `[B, n or 1, 1]` may differ from row to row.
    pub(crate) fn expected_log_density_with(noise: Tensor, y: Tensor, f: &Marginals) -> Tensor {
        let expected_square = (y - f.mean.clone()).square() + f.variance.clone();
        log_normal(expected_square, noise)
    }
}

impl Likelihood for Gaussian {
    fn log_density(&self, theta: &Theta, y: Tensor, f: Tensor) -> Tensor {
        log_normal((y - f).square(), theta.get("noise"))
    }

    fn parameters(&self) -> Vec<Hyperparameter> {
        vec![defaults::noise()]
    }

    fn expected_log_density(&self, theta: &Theta, y: Tensor, f: &Marginals) -> Tensor {
        Self::expected_log_density_with(theta.get("noise"), y, f)
    }

    fn log_predictive_density(&self, theta: &Theta, y: Tensor, f: &Marginals) -> Tensor {
        log_normal((y - f.mean.clone()).square(), f.variance.clone() + theta.get("noise"))
    }

    fn predictive_moments(&self, theta: &Theta, f: &Marginals) -> Option<Marginals> {
        Some(Marginals { mean: f.mean.clone(), variance: f.variance.clone() + theta.get("noise") })
    }

    fn outcome_scaling(&self) -> OutcomeScaling {
        OutcomeScaling::Standard
    }

    fn is_conjugate(&self) -> bool {
        true
    }
}
