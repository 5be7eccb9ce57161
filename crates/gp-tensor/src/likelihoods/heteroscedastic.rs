//! Gaussian noise whose size depends on the point.

use super::gaussian::log_normal;
use super::{FurtherLatent, Likelihood, OutcomeScaling};
use crate::{Hyperparameter, LOG_TWO_PI, Marginals, Tensor, Theta, defaults};

/// Real outcomes whose noise is learned as a second latent function g (Lázaro-Gredilla and Titsias, ICML 2011):
///
/// p(y | f, g) = N(y | f, σ² exp g)
///
/// The one hyperparameter is the typical variance σ², called `noise`. Those of g's kernel are under `log_noise`.
#[derive(Clone, Copy, Debug)]
pub struct Heteroscedastic;

/// f and g, from `[2, n, 1]`.
fn split(latents: &Marginals) -> [Marginals; 2] {
    [0, 1].map(|position| latents.narrow(position, 1))
}

impl Likelihood for Heteroscedastic {
    fn log_density(&self, theta: &Theta, y: Tensor, latents: Tensor) -> Tensor {
        let [f, g] = [0, 1].map(|position| latents.clone().narrow(0, position, 1));
        log_normal((y - f).square(), g.exp() * theta.get("noise"))
    }

    fn parameters(&self) -> Vec<Hyperparameter> {
        vec![defaults::noise_with_a_wide_start()]
    }

    fn further_latents(&self) -> Vec<FurtherLatent> {
        vec![FurtherLatent::Auxiliary("log_noise")]
    }

    fn expected_log_density(&self, theta: &Theta, y: Tensor, latents: &Marginals) -> Tensor {
        let [f, g] = split(latents);
        let expected_log_noise = g.mean + theta.get("noise").log();
        let expected_precision = (g.variance * 0.5 - expected_log_noise.clone()).exp();
        let expected_square = (y - f.mean).square() + f.variance;
        (expected_square * expected_precision + expected_log_noise + LOG_TWO_PI) * -0.5
    }

    /// Given g, the outcome is Gaussian, so quadrature is needed over g alone.
    fn log_predictive_density(&self, theta: &Theta, y: Tensor, latents: &Marginals) -> Tensor {
        let [f, g] = split(latents);
        g.log_expectation_of_exp(|g| log_normal((y - f.mean).square(), g.exp() * theta.get("noise") + f.variance))
    }

    fn predictive_moments(&self, theta: &Theta, latents: &Marginals) -> Option<Marginals> {
        let [f, g] = split(latents);
        let expected_noise = (g.mean + g.variance * 0.5).exp() * theta.get("noise");
        Some(Marginals { mean: f.mean, variance: f.variance + expected_noise })
    }

    fn outcome_scaling(&self) -> OutcomeScaling {
        OutcomeScaling::Standard
    }
}
