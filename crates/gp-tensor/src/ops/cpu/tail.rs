//! log Φ(z) and log(φ(z) + z Φ(z)) with their slopes.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::LOG_TWO_PI;
use crate::ops::backend::Tail;

pub fn value_and_slope(z: f64, tail: Tail) -> (f64, f64) {
    let log_density = -0.5 * (z * z + LOG_TWO_PI);
    if z > -6.0 {
        let (density, probability) = (log_density.exp(), 0.5 * libm::erfc(-z * FRAC_1_SQRT_2));
        let (value, slope) = match tail {
            Tail::Probability => (probability, density),
            Tail::Improvement => (density + z * probability, probability),
        };
        return (value.ln(), slope / value);
    }
    // Laplace's continued fraction: with t = −z and c = 1/(t + 2/(t + 3/…)), Φ = φ/(t + c) and φ + zΦ = cΦ.
    // Neither form subtracts, so nothing cancels.
    let t = -z;
    let depth = (6.0 + 90.0 / t) as usize;
    let c = (1..=depth).rev().fold(0.0, |rest, k| k as f64 / (t + rest));
    match tail {
        Tail::Probability => (log_density - (t + c).ln(), t + c),
        Tail::Improvement => (log_density + (c / (t + c)).ln(), 1.0 / c),
    }
}
