//! ScaML-GP (Tighineanu et al.): the target is a weighted sum of fitted processes plus a GP of its own.
//!
//! With weights w_m on processes (μ_m, Σ_m), the target's prior has mean c + Σ w_m μ_m and covariance k_t + Σ w_m² Σ_m.
//! Both are linear in a few coefficients, so the processes are evaluated at the target's rows once, before fitting.
//!
//! θ = [every source's weights, every source's variances, the residual GP's].

use std::sync::Arc;

use super::{ExactGp, Gp};
use crate::posterior::{Mixture, Sum, weigh};
use crate::{Batch, Compute, Hyperparameter, Result, SharedPosterior, Tensor, Unpack, read};

/// How a source's members are weighted.
#[derive(Clone, Copy, Debug)]
pub enum Weights {
    /// One fitted weight per member.
    Each(Hyperparameter),
    /// The weights are integrated out, so three numbers are fitted however many members there are.
    /// See [`Mixture::exchangeable`].
    Integrated {
        /// The expected sum of the weights.
        total: Hyperparameter,
        /// How much they differ between members.
        spread: Hyperparameter,
        /// The variance of their sum.
        doubt: Hyperparameter,
    },
}

/// A batch of processes that the target may resemble.
#[derive(Clone)]
pub struct Source {
    /// The processes.
    pub members: SharedPosterior,
    /// How many there are.
    pub count: usize,
    /// How they are weighted.
    pub weights: Weights,
}

/// The target's model. Its likelihood is for outcomes at the points it was built with.
pub struct TransferGp {
    sources: Vec<Source>,
    residual: ExactGp,
    weights: Vec<Hyperparameter>,
    variances: Vec<Hyperparameter>,
    /// `[weights, n, 1]`: the mean that each weight multiplies.
    means: Tensor,
    /// `[weights + variances, n, n]`: the covariance that each squared weight, then each variance, multiplies.
    covariances: Tensor,
}

impl TransferGp {
    /// Evaluates `sources`, of which there is at least one, at the target's points `x` `[1, n, d]`.
    pub fn new(sources: Vec<Source>, residual: ExactGp, x: Tensor) -> Self {
        let (mut weights, mut variances) = (Vec::new(), Vec::new());
        let (mut means, mut by_weight, mut by_variance) = (Vec::new(), Vec::new(), Vec::new());
        for source in &sources {
            let (mean, covariance) = source.members.joint(x.clone());
            match source.weights {
                Weights::Each(weight) => {
                    weights.extend(vec![weight; source.count]);
                    means.push(mean);
                    by_weight.push(covariance);
                }
                Weights::Integrated { total, spread, doubt } => {
                    let (count, average, within) =
                        (source.count as f64, mean.clone().mean_dim(0), covariance.mean_dim(0));
                    let deviations = (mean - average.clone()).swap_dims(0, 2);
                    weights.push(total);
                    variances.extend([spread, doubt]);
                    means.push(average.clone());
                    by_weight.push(within.clone() / count);
                    by_variance.push(deviations.clone().matmul(deviations.transpose()) / count + within);
                    by_variance.push(average.clone() * average.transpose());
                }
            }
        }
        let (means, covariances) = (Tensor::cat(means, 0), Tensor::cat([by_weight, by_variance].concat(), 0));
        Self { sources, residual, weights, variances, means, covariances }
    }

    /// The target's prior mean `[B, n, 1]`, covariance `[B, n, n]` and noise `[B, 1, 1]` at its own points `x`.
    fn moments(&self, theta: Tensor, x: &Tensor) -> [Tensor; 3] {
        let mut theta = Unpack::new(theta);
        let weights = theta.take(self.weights.len());
        let mut coefficients = weights.clone().square();
        if !self.variances.is_empty() {
            coefficients = Tensor::cat(vec![coefficients, theta.take(self.variances.len())], 2);
        }
        let (own, noise) = self.residual.unpack(&mut theta);
        let covariance =
            own.kernel.gram(own.theta, x.clone(), x.clone()) + weigh(coefficients, self.covariances.clone());
        [own.mean + weigh(weights, self.means.clone()), covariance, noise]
    }

    /// Per source, its total or each weight, and its spread and doubt, for one θ.
    fn coefficients(&self, theta: Tensor) -> Result<Vec<Vec<f64>>> {
        let theta = read(theta)?;
        let (mut weights, mut variances) = (theta.iter().copied(), theta[self.weights.len()..].iter().copied());
        let of_source = |source: &Source| match source.weights {
            Weights::Each(_) => weights.by_ref().take(source.count).collect(),
            Weights::Integrated { .. } => weights.by_ref().take(1).chain(variances.by_ref().take(2)).collect(),
        };
        Ok(self.sources.iter().map(of_source).collect())
    }

    /// Per source, each member's weight for one θ: as fitted, or its posterior mean given `data` if it is integrated
    /// out.
    pub fn member_weights(&self, theta: Tensor, data: Option<&Batch>) -> Result<Vec<Vec<f64>>> {
        let mut weights = self.coefficients(theta.clone())?;
        for (source, weights) in self.sources.iter().zip(&mut weights) {
            let (Weights::Integrated { .. }, count) = (source.weights, source.count as f64) else { continue };
            let [total, spread, doubt] = [weights[0], weights[1], weights[2]];
            let mut evidence = vec![0.0; source.count];
            if let Some(data) = data {
                let [mean, covariance, noise] = self.moments(theta.clone(), &data.x);
                let (_, slope) = crate::value_and_gradient(mean, |mean| data.log_likelihood(mean, covariance, noise));
                evidence = read((source.members.project(data.x.clone()).mean * slope).sum_dim(1))?;
            }
            let average = evidence.iter().sum::<f64>() / count;
            *weights =
                evidence.iter().map(|own| (total + doubt * average + spread * (own - average)) / count).collect();
        }
        Ok(weights)
    }
}

impl Gp for TransferGp {
    fn parameters(&self) -> Vec<Hyperparameter> {
        [self.weights.clone(), self.variances.clone(), self.residual.parameters()].concat()
    }

    fn log_likelihood(&self, theta: Tensor, data: &Batch) -> Tensor {
        let [mean, covariance, noise] = self.moments(theta, &data.x);
        data.log_likelihood(mean, covariance, noise)
    }

    /// For one θ, `[1, 1, P]`.
    fn prior(&self, theta: Tensor) -> Result<SharedPosterior> {
        let (compute, skipped) = (Compute::of(&theta), self.weights.len() + self.variances.len());
        let mut terms = vec![self.residual.prior(theta.clone().narrow(2, skipped, self.residual.count()))?];
        for (Source { members, count, weights }, values) in self.sources.iter().cloned().zip(self.coefficients(theta)?)
        {
            terms.push(Arc::new(match weights {
                Weights::Each(_) => Mixture::weighted_sum(members, &values, &compute),
                Weights::Integrated { .. } => {
                    Mixture::exchangeable(members, count, [values[0], values[1], values[2]], &compute)
                }
            }));
        }
        Ok(Arc::new(Sum(terms)))
    }
}
