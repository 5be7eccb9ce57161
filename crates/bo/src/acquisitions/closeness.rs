//! Aiming at a value: from the belief about a measurement to one about how close it comes.
//!
//! The model stays on the measurement, which is smooth. The distance from the target has a kink, and forgets on which
//! side a trial fell.

use std::sync::Arc;

use gp_tensor::{Posterior, Projection, SharedPosterior, Tensor};

use super::Belief;
use crate::Result;

/// The least squared miss that counts, in the model's units, however exact the measurements are.
const FINEST: f64 = 1e-6;
/// The noise variance of a closeness. A measurement's noise moves it by at most ½, at one deviation from the target.
const NOISE: f64 = 0.05;

/// u = −½ log q, where q = (f − target)² + ε² is the squared miss. Misses below the noise deviation ε are all alike.
///
/// For a Gaussian f with m = E f − target and covariance c, q has the mean m² + c + ε² and the covariance 4 m m′ c + 2 c².
/// Taking q to be log-normal with those moments and correlations makes u Gaussian, so every acquisition works on it.
///
/// With a window, m is the distance of E f from it, and ε² also has its squared half-width. So all values inside are alike.
struct Closeness {
    measurement: SharedPosterior,
    window: [f64; 2],
    /// ε²
    resolution: f64,
}

/// The belief about how close the `measurement` comes to a `window` in the model's units. A target is one without a width.
pub fn closeness(measurement: Belief, window: [f64; 2]) -> Result<Belief> {
    let resolution = measurement.noise.max(FINEST) + (0.5 * (window[1] - window[0])).powi(2);
    let of = move |measurement| -> SharedPosterior { Arc::new(Closeness { measurement, window, resolution }) };
    let posterior = match measurement.posterior.ensemble() {
        Some(ensemble) => Arc::new(ensemble.map(move |members| Ok(of(members)))?),
        None => of(measurement.posterior),
    };
    Ok(Belief { posterior, noise: NOISE, bounds: [f64::NEG_INFINITY, f64::INFINITY] })
}

impl Posterior for Closeness {
    fn project(&self, x: Tensor) -> Projection {
        let f = self.measurement.project(x);
        let [low, high] = self.window;
        let miss = if low == high { f.mean.clone() - low } else { f.mean.clone() - f.mean.clone().clamp(low, high) };
        let variance = f.deviation().square();

        let q_mean = miss.clone().square() + variance.clone() + self.resolution;
        let q_variance = (miss.clone().square() * 4.0 + variance.clone() * 2.0) * variance;
        let log_variance = (q_variance.clone() / q_mean.clone().square()).log1p();
        let log_mean = q_mean.log() - log_variance.clone() * 0.5;

        // What turns a deviation of q into one of u.
        let ratio = log_variance.clone().sqrt() / q_variance.sqrt() * 0.5;
        Projection { mean: log_mean * -0.5, variance: log_variance * 0.25, saved: vec![miss, ratio], inner: vec![f] }
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        let outer = |part: usize| left.saved[part].clone() * right.saved[part].clone().transpose();
        let c = self.measurement.covariance(&left.inner[0], &right.inner[0]);
        (outer(0) * 4.0 + c.clone() * 2.0) * c * outer(1)
    }
}
