//! From an optimiser's raw values to θ and its log hyperprior, on a device.

use super::{Hyperparameter, Hyperprior};
use crate::{Compute, LOG_TWO_PI, Tensor};

/// −log hyperprior = `quadratic` · raw² + `linear` · raw + `rate` · value + `scale` / value + `constant`.
///
/// Every hyperprior has this form.
#[derive(Default)]
struct Penalty {
    quadratic: f64,
    linear: f64,
    rate: f64,
    scale: f64,
    constant: f64,
}

impl Penalty {
    fn normal(mean: f64, deviation: f64) -> Self {
        let quadratic = 0.5 / (deviation * deviation);
        let constant = quadratic * mean * mean + deviation.ln() + 0.5 * LOG_TWO_PI;
        Self { quadratic, linear: -2.0 * quadratic * mean, constant, ..Self::default() }
    }

    fn of(parameter: &Hyperparameter) -> Self {
        match parameter.prior {
            Hyperprior::Flat => Self::default(),
            Hyperprior::Normal(mean, deviation) => Self::normal(mean, deviation),
            Hyperprior::LogNormal(mean, deviation) => {
                // The density of the value is that of its logarithm, divided by the value.
                let of_logarithm = Self::normal(mean, deviation);
                Self { linear: of_logarithm.linear + 1.0, ..of_logarithm }
            }
            Hyperprior::Gamma(shape, rate) => {
                let constant = libm::lgamma(shape) - shape * rate.ln();
                Self { linear: 1.0 - shape, rate, constant, ..Self::default() }
            }
            Hyperprior::InverseGamma(shape, scale) => {
                let constant = libm::lgamma(shape) - shape * scale.ln();
                Self { linear: 1.0 + shape, scale, constant, ..Self::default() }
            }
        }
    }
}

/// A list of hyperparameters on a device: turns raw values into θ and scores them under their hyperpriors.
#[derive(Clone, Debug)]
pub struct Transform {
    /// `[1, 1, P]` each: 1 for a positive parameter, and its complement.
    positive: Tensor,
    real: Tensor,
    /// `[1, 1, P]` each: the terms of the [`Penalty`]. Few hyperpriors have a rate or a scale.
    quadratic: Tensor,
    linear: Tensor,
    rate: Option<Tensor>,
    scale: Option<Tensor>,
    constant: f64,
}

impl Transform {
    /// Uploads the constants of `parameters`.
    pub fn new(parameters: &[Hyperparameter], compute: &Compute) -> Self {
        let row = |of: fn(&Hyperparameter) -> f64| compute.row(&parameters.iter().map(of).collect::<Vec<_>>());
        let if_any = |of: fn(&Hyperparameter) -> f64| parameters.iter().any(|own| of(own) != 0.0).then(|| row(of));
        Self {
            positive: row(|parameter| f64::from(parameter.positive)),
            real: row(|parameter| f64::from(!parameter.positive)),
            quadratic: row(|parameter| Penalty::of(parameter).quadratic),
            linear: row(|parameter| Penalty::of(parameter).linear),
            rate: if_any(|parameter| Penalty::of(parameter).rate),
            scale: if_any(|parameter| Penalty::of(parameter).scale),
            constant: parameters.iter().map(|parameter| Penalty::of(parameter).constant).sum(),
        }
    }

    /// θ `[B, 1, P]` and −log hyperprior `[B, 1, 1]`, less [`Transform::constant`], from `raw` `[B, 1, P]`.
    pub fn apply(&self, raw: Tensor) -> (Tensor, Tensor) {
        // A real parameter passes through exp as exp(0) = 1, which the last term takes back.
        let exponent = raw.clone() * self.positive.clone();
        let theta = exponent.clone().exp() + (raw.clone() - exponent.clone()) - self.real.clone();

        let mut penalty = (raw.clone() * self.quadratic.clone() + self.linear.clone()) * raw;
        if let Some(rate) = &self.rate {
            penalty = penalty + theta.clone() * rate.clone();
        }
        if let Some(scale) = &self.scale {
            penalty = penalty + (-exponent).exp() * scale.clone();
        }
        (theta, penalty.sum_dim(2))
    }

    /// The hyperpriors' normalising constants, which no optimiser needs.
    pub fn constant(&self) -> f64 {
        self.constant
    }
}
