//! Mean functions: what a GP predicts far from its data. A [`Network`](crate::Network) with one output is one too.

use crate::error::refuse;
use crate::{Compute, Hyperparameter, Result, Tensor, Theta, defaults, labels};

/// A mean function m(x).
///
/// ```
/// use gp_tensor::{Hyperparameter, Mean, Tensor, Theta, Unit};
///
/// /// m(x) = a exp(−x)
/// struct Decay;
///
/// impl Mean for Decay {
///     fn parameters(&self) -> Vec<Hyperparameter> {
///         vec![Hyperparameter::normal(1.0, 3.0).named("height").in_unit(Unit::OutcomeDifference)]
///     }
///
///     fn evaluate(&self, theta: &Theta, x: Tensor) -> Tensor {
///         (-x).exp() * theta.get("height")
///     }
/// }
///
/// assert_eq!(Decay.labels(), ["height"]);
/// ```
pub trait Mean: Send + Sync + 'static {
    /// Its hyperparameters, each with a name.
    fn parameters(&self) -> Vec<Hyperparameter>;

    /// m at `x` `[B, n, d]`, as `[B, n or 1, 1]`.
    fn evaluate(&self, theta: &Theta, x: Tensor) -> Tensor;

    /// What a summary calls it. By default, the name of its type in snake case.
    fn describe(&self) -> String {
        labels::of_type::<Self>()
    }

    /// Per parameter, the path by which users know it.
    fn labels(&self) -> Vec<String> {
        labels::of_parameters(&self.parameters())
    }

    /// Checks that it can read points of `width` coordinates.
    fn check(&self, _width: usize) -> Result<()> {
        Ok(())
    }
}

/// m(x) = 0
#[derive(Clone, Copy, Debug)]
pub struct Zero;

impl Mean for Zero {
    fn parameters(&self) -> Vec<Hyperparameter> {
        Vec::new()
    }

    fn evaluate(&self, _: &Theta, x: Tensor) -> Tensor {
        Compute::of(&x).row(&[0.0])
    }
}

/// m(x) = c, with the hyperparameter `constant` c.
#[derive(Clone, Copy, Debug)]
pub struct Constant;

impl Mean for Constant {
    fn parameters(&self) -> Vec<Hyperparameter> {
        vec![defaults::mean()]
    }

    fn evaluate(&self, theta: &Theta, _: Tensor) -> Tensor {
        theta.get("constant")
    }
}

/// m(x) = c + Σ_d b_d x_d, with the hyperparameters `constant` c and a `slope` b_d per coordinate.
///
/// On scaled inputs, c is the value where every coordinate is at the lowest that the data has.
#[derive(Clone, Copy, Debug)]
pub struct Trend {
    width: usize,
}

impl Trend {
    /// A linear trend in `width` coordinates.
    pub fn new(width: usize) -> Self {
        Self { width }
    }
}

impl Mean for Trend {
    fn parameters(&self) -> Vec<Hyperparameter> {
        std::iter::once(defaults::mean()).chain((0..self.width).map(defaults::slope)).collect()
    }

    fn evaluate(&self, theta: &Theta, x: Tensor) -> Tensor {
        x.matmul(theta.get("slope").transpose()) + theta.get("constant")
    }

    fn check(&self, width: usize) -> Result<()> {
        if width != self.width {
            refuse!("the trend is made for {} coordinate(s), and the points have {width}", self.width);
        }
        Ok(())
    }
}
