//! Heavy-tailed noise.

use std::f64::consts::PI;

use super::{Likelihood, OutcomeScaling};
use crate::ops::log_gamma;
use crate::{Hyperparameter, Marginals, Tensor, Theta, defaults};

/// Real outcomes with heavy-tailed noise, so that a few wild ones do not drag the fit:
///
/// p(y | f) = Γ((ν + 1)/2) / (Γ(ν/2) √(πνσ²)) · (1 + (y − f)² / νσ²)^(−(ν + 1)/2)
///
/// The hyperparameters are the squared scale σ², called `noise`, and the `degrees_of_freedom` ν.
#[derive(Clone, Copy, Debug)]
pub struct StudentT;

impl Likelihood for StudentT {
    fn log_density(&self, theta: &Theta, y: Tensor, f: Tensor) -> Tensor {
        let nu = theta.get("degrees_of_freedom");
        let width = nu.clone() * theta.get("noise");
        let power = (nu.clone() + 1.0) * 0.5;

        let log_normaliser = log_gamma(power.clone()) - log_gamma(nu * 0.5) - (width.clone() * PI).log() * 0.5;
        log_normaliser - ((y - f).square() / width).log1p() * power
    }

    fn parameters(&self) -> Vec<Hyperparameter> {
        vec![defaults::noise_with_a_wide_start(), defaults::degrees_of_freedom()]
    }

    /// The noise has variance σ² ν / (ν − 2), which is infinite for ν ≤ 2.
    fn predictive_moments(&self, theta: &Theta, f: &Marginals) -> Option<Marginals> {
        let nu = theta.get("degrees_of_freedom");
        let noise_variance = theta.get("noise") * nu.clone() / (nu - 2.0).clamp_min(0.0);
        Some(Marginals { mean: f.mean.clone(), variance: f.variance.clone() + noise_variance })
    }

    fn outcome_scaling(&self) -> OutcomeScaling {
        OutcomeScaling::Robust
    }
}
