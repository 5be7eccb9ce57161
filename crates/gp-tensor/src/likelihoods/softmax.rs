//! One of several classes.

use super::{FurtherLatent, Likelihood};
use crate::inputs::one_hot;
use crate::ops::log_mean_exp;
use crate::{Marginals, Tensor, Theta};

/// The outcomes 0, 1, …, C − 1, with one latent function per class:
///
/// p(y = c | f) = exp f_c / Σ_k exp f_k
///
/// It has no hyperparameter. Each class has its own values of the kernel's and the mean's.
#[derive(Clone, Copy, Debug)]
pub struct Softmax {
    classes: usize,
}

impl Softmax {
    /// For that many `classes`, and no fewer than two.
    pub fn new(classes: usize) -> Self {
        Self { classes: classes.max(2) }
    }

    /// The log probability of each class: `[C, n, Q]` → `[C, n, Q]`.
    fn log_probabilities(&self, f: Tensor) -> Tensor {
        f.clone() - log_mean_exp(f, 0) - (self.classes as f64).ln()
    }
}

impl Likelihood for Softmax {
    fn log_density(&self, _: &Theta, y: Tensor, f: Tensor) -> Tensor {
        let is_observed = one_hot(y, self.classes).swap_dims(0, 2);
        (self.log_probabilities(f) * is_observed).sum_dim(0)
    }

    fn further_latents(&self) -> Vec<FurtherLatent> {
        vec![FurtherLatent::Peer; self.classes - 1]
    }

    /// Those of each class's indicator, `[C, n, 1]`.
    fn predictive_moments(&self, _: &Theta, f: &Marginals) -> Option<Marginals> {
        let probability = self.log_probabilities(f.at_fine_joint_nodes()).exp().mean_dim(2);
        Some(Marginals { variance: probability.clone() * (-probability.clone() + 1.0), mean: probability })
    }

    fn rejects(&self, y: f64) -> Option<&'static str> {
        let is_a_class = y.fract() == 0.0 && (0.0..self.classes as f64).contains(&y);
        (!is_a_class).then_some("the number of one of its classes, from 0")
    }
}
