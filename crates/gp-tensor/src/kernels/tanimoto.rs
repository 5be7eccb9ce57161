//! The Tanimoto kernel.

use super::{Kernel, last_parameter};
use crate::{Hyperparameter, Inputs, Result, Tensor, defaults};

/// Added above and below the fraction, so that two empty fingerprints are alike and not 0/0.
const EMPTY: f64 = 1e-12;

/// The similarity of two fingerprints, such as those of molecules, whose coordinates are bits or counts:
///
/// k(x, x′) = σ² x·x′ / (‖x‖² + ‖x′‖² − x·x′)
///
/// The one hyperparameter is the `variance` σ². Its coordinates are never rescaled, since a zero means "absent".
#[derive(Clone, Copy, Debug)]
pub struct Tanimoto;

impl Kernel for Tanimoto {
    fn parameters(&self) -> Vec<Hyperparameter> {
        vec![defaults::variance()]
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        let in_both = left.clone().matmul(right.clone().transpose());
        let in_either = left.square().sum_dim(2) + right.square().sum_dim(2).transpose() - in_both.clone();
        (in_both + EMPTY) / (in_either + EMPTY) * theta
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        last_parameter(theta, &x)
    }

    fn inputs(&self, width: usize) -> Result<Inputs> {
        Ok(Inputs::unscaled(width))
    }
}
