//! From an optimiser's raw values to θ and its log hyperprior, on a device.

use super::Hyperparameter;
use super::density::Penalty;
use crate::{Compute, Tensor};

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
        Self::with_penalties(parameters, Penalty::of, compute)
    }

    /// The same, where the hyperprior is the density of the raw values.
    pub(crate) fn over_raw_values(parameters: &[Hyperparameter], compute: &Compute) -> Self {
        Self::with_penalties(parameters, Penalty::of_raw, compute)
    }

    fn with_penalties(parameters: &[Hyperparameter], of: fn(&Hyperparameter) -> Penalty, compute: &Compute) -> Self {
        let penalties: Vec<Penalty> = parameters.iter().map(of).collect();
        let row = |term: fn(&Penalty) -> f64| compute.row(&penalties.iter().map(term).collect::<Vec<_>>());
        let if_any = |term: fn(&Penalty) -> f64| penalties.iter().any(|each| term(each) != 0.0).then(|| row(term));
        let flags = |positive: bool| {
            compute.row(&parameters.iter().map(|each| f64::from(each.positive == positive)).collect::<Vec<_>>())
        };
        Self {
            positive: flags(true),
            real: flags(false),
            quadratic: row(|penalty| penalty.quadratic),
            linear: row(|penalty| penalty.linear),
            rate: if_any(|penalty| penalty.rate),
            scale: if_any(|penalty| penalty.scale),
            constant: penalties.iter().map(|penalty| penalty.constant).sum(),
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
