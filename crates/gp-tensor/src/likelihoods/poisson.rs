//! Counts.

use super::Likelihood;
use crate::ops::log_gamma;
use crate::{Marginals, Tensor, Theta};

/// Counts with the rate λ = exp f:
///
/// p(y | f) = λ^y exp(−λ) / y!
///
/// It has no hyperparameter.
#[derive(Clone, Copy, Debug)]
pub struct Poisson;

/// E exp f for Gaussian f.
fn expected_rate(f: &Marginals) -> Tensor {
    (f.mean.clone() + f.variance.clone() * 0.5).exp()
}

impl Likelihood for Poisson {
    fn log_density(&self, _: &Theta, y: Tensor, f: Tensor) -> Tensor {
        y.clone() * f.clone() - f.exp() - log_gamma(y + 1.0)
    }

    fn expected_log_density(&self, _: &Theta, y: Tensor, f: &Marginals) -> Tensor {
        y.clone() * f.mean.clone() - expected_rate(f) - log_gamma(y + 1.0)
    }

    fn predictive_moments(&self, _: &Theta, f: &Marginals) -> Option<Marginals> {
        let rate = expected_rate(f);
        let variance_of_rate = rate.clone().square() * (f.variance.clone().exp() - 1.0);
        Some(Marginals { variance: rate.clone() + variance_of_rate, mean: rate })
    }

    fn rejects(&self, y: f64) -> Option<&'static str> {
        (y < 0.0 || y.fract() != 0.0).then_some("a whole number that is not negative")
    }
}
