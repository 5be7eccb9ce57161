//! Sums and probabilities without leaving the log scale.

use gp_tensor::ops::{log_improvement, log_normal_cdf};
use gp_tensor::{Projection, Tensor};

/// log E max(f − `best`, 0), `[1, q, S]`, for `best` `[1, 1, S]`.
pub fn log_expected_improvement(f: &Projection, best: Tensor) -> Tensor {
    let deviation = f.deviation();
    log_improvement((f.mean.clone() - best) / deviation.clone()) + deviation.log()
}

/// log P(low ≤ f ≤ high) for f ~ N(`mean`, `deviation`²). At least one bound is finite.
pub fn log_probability_within(mean: Tensor, deviation: Tensor, [low, high]: [f64; 2]) -> Tensor {
    let above = |bound: f64| (mean.clone() - bound) / deviation.clone();
    if high.is_infinite() {
        return log_normal_cdf(above(low));
    }
    if low.is_infinite() {
        return log_normal_cdf(-above(high));
    }
    // P = P(f ≥ low) P(f ≤ high) − P(f < low) P(f > high), which is accurate in both tails.
    let inside = log_normal_cdf(above(low)) + log_normal_cdf(-above(high));
    let outside = log_normal_cdf(-above(low)) + log_normal_cdf(above(high));
    (-(outside - inside.clone()).clamp_max(-1e-6).exp()).log1p() + inside
}
