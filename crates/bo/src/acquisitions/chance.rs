//! Wanting a pass: from the belief about a classifier's latent function to one about the chance of a pass.
//!
//! The latent function can always rise further, and the chance cannot.

use std::f64::consts::TAU;
use std::sync::Arc;

use gp_tensor::ops::log_normal_cdf;
use gp_tensor::{Posterior, Projection, SharedPosterior, Tensor};

use super::Belief;

/// The highest variance of one pass or fail.
const NOISE: f64 = 0.25;

/// The straight line in f that is nearest to Φ(f). With z = E f / √(1 + Var f), it has the mean Φ(z) and the slope
/// φ(z) / √(1 + Var f).
struct Chance(SharedPosterior);

/// The belief about Φ of the `latent` function. It has no bounds.
pub fn chance(latent: Belief) -> Belief {
    Belief { posterior: Arc::new(Chance(latent.posterior)), noise: NOISE, bounds: [f64::NEG_INFINITY, f64::INFINITY] }
}

impl Posterior for Chance {
    fn project(&self, x: Tensor) -> Projection {
        let f = self.0.project(x);
        let spread = (f.variance.clone() + 1.0).sqrt();
        let z = f.mean.clone() / spread.clone();
        let slope = (z.clone().square() * -0.5).exp() / (spread * TAU.sqrt());
        let variance = f.variance.clone() * slope.clone().square();
        Projection { mean: log_normal_cdf(z).exp(), variance, saved: vec![slope], inner: vec![f] }
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        self.0.covariance(&left.inner[0], &right.inner[0]) * left.saved[0].clone() * right.saved[0].clone().transpose()
    }
}
