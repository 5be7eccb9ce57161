//! ScaML-GP.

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
    /// [`Mixture::exchangeable`] gives their distribution.
    Integrated {
        /// The expected sum of the weights.
        total: Hyperparameter,
        /// How much they differ between members.
        spread: Hyperparameter,
        /// The variance of their sum.
        total_variance: Hyperparameter,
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

/// ScaML-GP (Tighineanu et al.): the target is a weighted sum of fitted processes plus a GP of its own.
///
/// With weights w_m on processes (μ_m, Σ_m), the target's prior has mean c + Σ w_m μ_m and covariance k_t + Σ w_m² Σ_m.
/// Both are linear in a few coefficients, so the processes are evaluated at the target's rows once, before fitting.
///
/// θ = [every source's weights, every source's variances, the residual GP's].
///
/// Its likelihood is for outcomes at the points it was built with.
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

struct Moments {
    /// `[B, n, 1]`
    mean: Tensor,
    /// `[B, n, n]`
    covariance: Tensor,
    /// `[B, 1, 1]`
    noise: Tensor,
}

/// The fitted values of one source's [`Weights`].
enum SourceWeights {
    Each(Vec<f64>),
    Integrated { total: f64, spread: f64, total_variance: f64 },
}

impl TransferGp {
    /// Evaluates `sources`, of which there is at least one, at the target's points `x` `[1, n, d]`.
    pub fn new(sources: Vec<impl Into<Source>>, residual: ExactGp, x: Tensor) -> Self {
        let sources: Vec<Source> = sources.into_iter().map(Into::into).collect();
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
                Weights::Integrated { total, spread, total_variance } => {
                    let count = source.count as f64;
                    let average = mean.clone().mean_dim(0);
                    let deviations = (mean - average.clone()).swap_dims(0, 2);
                    let between = deviations.clone().matmul(deviations.transpose()) / count;
                    let within = covariance.mean_dim(0);

                    weights.push(total);
                    means.push(average.clone());
                    by_weight.push(within.clone() / count);
                    variances.push(spread);
                    by_variance.push(between + within.clone() * (1.0 - count.recip()));
                    variances.push(total_variance);
                    by_variance.push(average.clone() * average.transpose() + within / count);
                }
            }
        }
        let (means, covariances) = (Tensor::cat(means, 0), Tensor::cat([by_weight, by_variance].concat(), 0));
        Self { sources, residual, weights, variances, means, covariances }
    }

    /// The target's prior at its own points `x`.
    fn moments(&self, theta: Tensor, x: &Tensor) -> Moments {
        let mut theta = Unpack::new(theta);
        let weights = theta.take(self.weights.len());
        let mut coefficients = weights.clone().square();
        if !self.variances.is_empty() {
            coefficients = Tensor::cat(vec![coefficients, theta.take(self.variances.len())], 2);
        }
        let (own, noise) = self.residual.unpack(&mut theta);
        let covariance =
            own.kernel.gram(own.theta, x.clone(), x.clone()) + weigh(coefficients, self.covariances.clone());
        Moments { mean: own.mean + weigh(weights, self.means.clone()), covariance, noise }
    }

    /// For one θ.
    fn source_weights(&self, theta: Tensor) -> Result<Vec<SourceWeights>> {
        let theta = read(theta)?;
        let (mut weights, mut variances) = theta.split_at(self.weights.len());
        let of_source = |source: &Source| match source.weights {
            Weights::Each(_) => {
                let (own, rest) = weights.split_at(source.count);
                weights = rest;
                SourceWeights::Each(own.into())
            }
            Weights::Integrated { .. } => {
                let own =
                    SourceWeights::Integrated { total: weights[0], spread: variances[0], total_variance: variances[1] };
                (weights, variances) = (&weights[1..], &variances[2..]);
                own
            }
        };
        Ok(self.sources.iter().map(of_source).collect())
    }

    /// Per member of `source`, the slope of the log-likelihood of `data` in its weight.
    fn slopes(&self, source: &Source, theta: Tensor, data: Option<&Batch>) -> Result<Vec<f64>> {
        let Some(data) = data else { return Ok(vec![0.0; source.count]) };
        let Moments { mean, covariance, noise } = self.moments(theta, &data.x);
        let (_, in_mean) = crate::value_and_gradient(mean, |mean| data.log_likelihood(mean, covariance, noise));
        read((source.members.project(data.x.clone()).mean * in_mean).sum_dim(1))
    }

    /// Per source, each member's weight for one θ: as fitted, or its posterior mean given `data` if it is integrated
    /// out.
    pub fn member_weights(&self, theta: Tensor, data: Option<&Batch>) -> Result<Vec<Vec<f64>>> {
        let of_source = |(source, weights): (&Source, SourceWeights)| match weights {
            SourceWeights::Each(weights) => Ok(weights),
            SourceWeights::Integrated { total, spread, total_variance } => {
                // The posterior mean of Gaussian weights is their prior mean, plus their covariance times the slopes.
                let slopes = self.slopes(source, theta.clone(), data)?;
                let average = crate::statistics::mean(&slopes);
                let weight = |slope: &f64| total + total_variance * average + spread * (slope - average);
                Ok(slopes.iter().map(|slope| weight(slope) / source.count as f64).collect())
            }
        };
        self.sources.iter().zip(self.source_weights(theta.clone())?).map(of_source).collect()
    }
}

impl Gp for TransferGp {
    fn parameters(&self) -> Vec<Hyperparameter> {
        [self.weights.clone(), self.variances.clone(), self.residual.parameters()].concat()
    }

    fn log_likelihood(&self, theta: Tensor, data: &Batch) -> Tensor {
        let Moments { mean, covariance, noise } = self.moments(theta, &data.x);
        data.log_likelihood(mean, covariance, noise)
    }

    /// For one θ, `[1, 1, P]`.
    fn prior(&self, theta: Tensor) -> Result<SharedPosterior> {
        let (compute, skipped) = (Compute::of(&theta), self.weights.len() + self.variances.len());
        let mut terms = vec![self.residual.prior(theta.clone().narrow(2, skipped, self.residual.count()))?];
        for (source, weights) in self.sources.iter().zip(self.source_weights(theta)?) {
            let members = source.members.clone();
            terms.push(Arc::new(match weights {
                SourceWeights::Each(weights) => Mixture::weighted_sum(members, &weights, &compute),
                SourceWeights::Integrated { total, spread, total_variance } => {
                    Mixture::exchangeable(members, source.count, [total, spread, total_variance], &compute)
                }
            }));
        }
        Ok(Arc::new(Sum(terms)))
    }
}
