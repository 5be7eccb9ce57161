//! Likelihoods: how an outcome y arises from the value f of the latent function.

mod bernoulli;
mod gaussian;
mod heteroscedastic;
mod poisson;
mod softmax;
mod student_t;

pub use bernoulli::Bernoulli;
pub use gaussian::Gaussian;
pub use heteroscedastic::Heteroscedastic;
pub use poisson::Poisson;
pub use softmax::Softmax;
pub use student_t::StudentT;

use crate::ops::log_mean_exp;
use crate::{Hyperparameter, Marginals, Tensor, Theta, labels};

/// The density p(y | f) of one outcome given the latent function's value.
///
/// [`Likelihood::log_density`] is enough. The other methods add hyperparameters, or replace quadrature by a closed form.
///
/// ```
/// use gp_tensor::{Compute, Likelihood, Marginals, Tensor, Theta, read};
///
/// /// A waiting time with mean exp f.
/// struct Exponential;
///
/// impl Likelihood for Exponential {
///     fn log_density(&self, _: &Theta, y: Tensor, f: Tensor) -> Tensor {
///         -f.clone() - y * (-f).exp()
///     }
/// }
///
/// let cpu = Compute::cpu();
/// let f = Marginals { mean: cpu.row(&[0.0]), variance: cpu.row(&[1.0]) };
/// let expected = Exponential.expected_log_density(&Theta::new(cpu.row(&[]), &[]), cpu.row(&[2.0]), &f);
/// assert!((read(expected)?[0] + 2.0 * 0.5f64.exp()).abs() < 1e-9);
/// # Ok::<(), gp_tensor::Error>(())
/// ```
pub trait Likelihood: Send + Sync + 'static {
    /// log p(y | f): outcomes `[B, n, 1]` and Q values of f for each, `[B, n, Q]` → `[B, n, Q]`.
    fn log_density(&self, theta: &Theta, y: Tensor, f: Tensor) -> Tensor;

    /// Its hyperparameters, each with a name.
    fn parameters(&self) -> Vec<Hyperparameter> {
        Vec::new()
    }

    /// The latent functions that it reads after the model's own. They are independent a priori.
    ///
    /// With L in all, they lie along the batch axis: f is `[L, n, ·]`, and outcomes and densities are `[1, n, ·]`.
    fn further_latents(&self) -> Vec<FurtherLatent> {
        Vec::new()
    }

    /// The hyperparameters that the other methods get for rows at `x` `[B, n, d]`. They may differ from row to row.
    fn theta_at(&self, theta: &Theta, _x: &Tensor) -> Theta {
        theta.clone()
    }

    /// E log p(y | f) for Gaussian f, `[B, n, 1]`: the data's term of the ELBO.
    fn expected_log_density(&self, theta: &Theta, y: Tensor, f: &Marginals) -> Tensor {
        if self.further_latents().is_empty() {
            return f.expectation(|f| self.log_density(theta, y, f));
        }
        self.log_density(theta, y, f.at_coarse_joint_nodes()).mean_dim(2)
    }

    /// log E p(y | f) for Gaussian f, `[B, n, 1]`: how well a new outcome was predicted.
    fn log_predictive_density(&self, theta: &Theta, y: Tensor, f: &Marginals) -> Tensor {
        if self.further_latents().is_empty() {
            return f.log_expectation_of_exp(|f| self.log_density(theta, y, f));
        }
        log_mean_exp(self.log_density(theta, y, f.at_fine_joint_nodes()), 2)
    }

    /// The mean and variance of a new outcome for Gaussian f. Without this, only f itself can be predicted.
    fn predictive_moments(&self, _theta: &Theta, _f: &Marginals) -> Option<Marginals> {
        None
    }

    /// What an outcome must be, such as "0 or 1", if `y` is not one.
    fn rejects(&self, _y: f64) -> Option<&'static str> {
        None
    }

    /// How outcomes may be rescaled before they reach this likelihood.
    fn outcome_scaling(&self) -> OutcomeScaling {
        OutcomeScaling::None
    }

    /// Whether y is f plus Gaussian noise whose variance is the one hyperparameter, so that inference is exact.
    fn is_conjugate(&self) -> bool {
        false
    }

    /// What a summary calls it. By default, the name of its type in snake case.
    fn describe(&self) -> String {
        labels::of_type::<Self>()
    }
}

/// A latent function that a [`Likelihood`] reads beside the model's own. It has that one's kernel, with hyperparameters
/// of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FurtherLatent {
    /// Another of the same kind, as that of a further class. It has the same mean function, and is predicted too.
    Peer,
    /// One with mean zero that only shapes the likelihood. Its hyperparameters are under this name.
    Auxiliary(&'static str),
}

/// How outcomes are brought to the scale that the default hyperpriors assume.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OutcomeScaling {
    /// Not at all, as for labels and counts.
    None,
    /// By their mean and standard deviation.
    Standard,
    /// By their median and median absolute deviation, which outliers cannot move.
    Robust,
}
