//! What kind of number a score is, which says how scores are combined.

use gp_tensor::ops::log_mean_exp;
use gp_tensor::{Compute, Tensor};

/// What an [`Acquisition`](super::Acquisition)'s score is. That decides what a study does with a belief that is a mixture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Score {
    /// The logarithm of an expected gain. The gains are averaged over the mixture.
    Logarithm,
    /// A plain value, such as an upper bound. The values are averaged over the mixture.
    Plain,
    /// The plain value of a random draw. It is given one member of the mixture, drawn by its probability.
    Draw,
}

impl Score {
    /// The average of M `scores` `[1, q, M]` with those `probabilities`, as `[1, q, 1]`.
    pub(crate) fn average(self, scores: Tensor, probabilities: &[f64]) -> Tensor {
        let compute = Compute::of(&scores);
        if self != Self::Logarithm {
            return scores.matmul(compute.rows(probabilities, 1));
        }
        let count = probabilities.len() as f64;
        let log_weights: Vec<f64> = probabilities.iter().map(|probability| (count * probability).ln()).collect();
        log_mean_exp(scores + compute.row(&log_weights), 2)
    }

    /// The score of two gains together.
    pub(crate) fn sum(self, first: f64, second: f64) -> f64 {
        let (larger, smaller) = (first.max(second), first.min(second));
        match self {
            Self::Logarithm if smaller.is_finite() => larger + (smaller - larger).exp().ln_1p(),
            Self::Logarithm => larger,
            Self::Plain | Self::Draw => first + second,
        }
    }

    /// The `score` per unit of `cost`, both `[1, q, 1]`.
    pub(crate) fn per_cost(self, score: Tensor, cost: Tensor) -> Tensor {
        if self == Self::Logarithm { score - cost.log() } else { score / cost }
    }
}
