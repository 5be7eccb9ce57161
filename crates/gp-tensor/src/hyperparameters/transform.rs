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
    /// `[B, 1, P]` each: the terms of the [`Penalty`]. Few hyperpriors have a rate or a scale.
    quadratic: Tensor,
    linear: Tensor,
    rate: Option<Tensor>,
    scale: Option<Tensor>,
    constants: Vec<f64>,
}

impl Transform {
    /// Uploads the constants of `parameters`.
    pub fn new(parameters: &[Hyperparameter], compute: &Compute) -> Self {
        Self::of_each(&[parameters], compute)
    }

    /// The same for a batch whose members have the same hyperparameters, each with hyperpriors of its own.
    pub(crate) fn of_each(members: &[&[Hyperparameter]], compute: &Compute) -> Self {
        Self::with_penalties(members, Penalty::of, compute)
    }

    /// [`Transform::new`], where the hyperprior is the density of the raw values.
    pub(crate) fn over_raw_values(parameters: &[Hyperparameter], compute: &Compute) -> Self {
        Self::with_penalties(&[parameters], Penalty::of_raw, compute)
    }

    fn with_penalties(members: &[&[Hyperparameter]], of: fn(&Hyperparameter) -> Penalty, compute: &Compute) -> Self {
        let penalties: Vec<Vec<Penalty>> = members.iter().map(|member| member.iter().map(of).collect()).collect();
        let all = || penalties.iter().flatten();
        let shape = [members.len(), 1, members[0].len()];
        let rows = |term: fn(&Penalty) -> f64| compute.tensor(all().map(term).collect::<Vec<_>>(), shape);
        let if_any = |term: fn(&Penalty) -> f64| all().any(|each| term(each) != 0.0).then(|| rows(term));
        let flags = |positive: bool| {
            compute.row(&members[0].iter().map(|each| f64::from(each.positive == positive)).collect::<Vec<_>>())
        };
        Self {
            positive: flags(true),
            real: flags(false),
            quadratic: rows(|penalty| penalty.quadratic),
            linear: rows(|penalty| penalty.linear),
            rate: if_any(|penalty| penalty.rate),
            scale: if_any(|penalty| penalty.scale),
            constants: penalties.iter().map(|member| member.iter().map(|penalty| penalty.constant).sum()).collect(),
        }
    }

    /// The given members, which may repeat. A batch of one is broadcast, so it stays as it is.
    pub(crate) fn select(&self, members: &[usize]) -> Self {
        if self.constants.len() == 1 {
            return self.clone();
        }
        let indices = Compute::of(&self.linear).indices(members);
        let select = |tensor: &Tensor| tensor.clone().select(0, indices.clone());
        Self {
            quadratic: select(&self.quadratic),
            linear: select(&self.linear),
            rate: self.rate.as_ref().map(select),
            scale: self.scale.as_ref().map(select),
            constants: members.iter().map(|&member| self.constants[member]).collect(),
            ..self.clone()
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
        self.constant_of(0)
    }

    /// Those of one `member` of a batch.
    pub(crate) fn constant_of(&self, member: usize) -> f64 {
        self.constants[member % self.constants.len()]
    }
}
