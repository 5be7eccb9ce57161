//! Yes-or-no outcomes.

use super::Likelihood;
use crate::ops::log_normal_cdf;
use crate::{Marginals, Tensor, Theta};

/// Outcomes 0 and 1, with the probit link:
///
/// p(y = 1 | f) = Φ(f)
///
/// It has no hyperparameter.
#[derive(Clone, Copy, Debug)]
pub struct Bernoulli;

/// The z with E Φ(f) = Φ(z), for Gaussian f.
fn averaged_probit(f: &Marginals) -> Tensor {
    f.mean.clone() / (f.variance.clone() + 1.0).sqrt()
}

impl Likelihood for Bernoulli {
    fn log_density(&self, _: &Theta, y: Tensor, f: Tensor) -> Tensor {
        let sign = y * 2.0 - 1.0;
        log_normal_cdf(f * sign)
    }

    fn log_predictive_density(&self, theta: &Theta, y: Tensor, f: &Marginals) -> Tensor {
        self.log_density(theta, y, averaged_probit(f))
    }

    fn predictive_moments(&self, _: &Theta, f: &Marginals) -> Option<Marginals> {
        let probability = log_normal_cdf(averaged_probit(f)).exp();
        Some(Marginals { variance: probability.clone() * (-probability.clone() + 1.0), mean: probability })
    }

    fn rejects(&self, y: f64) -> Option<&'static str> {
        (y != 0.0 && y != 1.0).then_some("0 or 1")
    }
}
