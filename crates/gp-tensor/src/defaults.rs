//! The default hyperpriors, all in one place. They assume inputs in the unit cube and standardised outcomes.
//!
//! A [`GaussianProcess`](crate::GaussianProcess) lowers the floors of these lengthscales and of this noise to what its
//! data can resolve, and takes their starts from the data.

use crate::hyperparameters::Role;
use crate::{Hyperparameter, Inputs, Unit};

/// One lengthscale per coordinate. Growing with their number keeps the expected distance between points steady.
pub fn lengthscales(inputs: &Inputs) -> Vec<Hyperparameter> {
    let (width, bounds) = (inputs.width() as f64, [0.025, 1e3]);
    let continuous = Hyperparameter::log_normal(std::f64::consts::SQRT_2 + 0.5 * width.ln(), 3f64.sqrt(), bounds);
    let continuous = continuous.with_role(Role::Lengthscale);
    // Any two categories are as far apart as the two ends of a continuous coordinate.
    let categorical = Hyperparameter::around(0.6 * width.sqrt(), 1.2, bounds);
    let each = inputs.levels().iter().map(|levels| if levels.is_some() { categorical } else { continuous });
    each.enumerate().map(|(k, lengthscale)| lengthscale.named("lengthscale").in_unit(Unit::Input(k))).collect()
}

/// A kernel's variance.
pub fn variance() -> Hyperparameter {
    Hyperparameter::around(1.0, 1.0, [1e-4, 1e3]).named("variance").in_unit(Unit::OutcomeSquared)
}

/// A noise variance.
pub fn noise() -> Hyperparameter {
    Hyperparameter::log_normal(-4.0, 1.0, [1e-4, 10.0])
        .named("noise")
        .in_unit(Unit::OutcomeSquared)
        .with_role(Role::Noise)
}

/// The scale of a noise that differs between rows. It starts wide, so that no row is taken for a noisy one before the fit
/// has come near it.
pub(crate) fn noise_with_a_wide_start() -> Hyperparameter {
    noise().starting_at(0.25)
}

/// The degrees of freedom of Student-t noise, with the hyperprior of Juárez and Steel. Above 2 its variance is finite.
pub(crate) fn degrees_of_freedom() -> Hyperparameter {
    Hyperparameter::gamma(2.0, 0.1, [2.5, 100.0]).starting_at(4.0).named("degrees_of_freedom")
}

/// The slope of a linear mean along coordinate `k`.
pub(crate) fn slope(k: usize) -> Hyperparameter {
    Hyperparameter::normal(0.0, 3.0).named("slope").in_unit(Unit::Slope(k))
}

/// The frequency of one `component` of a spectral mixture along coordinate `k`, in cycles over the data's range.
pub(crate) fn frequency(component: usize, k: usize) -> Hyperparameter {
    let frequency = Hyperparameter::normal(0.0, 100.0).starting_at((component + 1) as f64);
    frequency.named("frequency").in_unit(Unit::PerInput(k)).with_role(Role::Frequency)
}

/// A weight of a network. The hyperprior is a mild weight decay.
pub(crate) fn weight(initial: f64) -> Hyperparameter {
    Hyperparameter::normal(0.0, 1.0).starting_at(initial).named("weight")
}

/// The lengthscale of one of a network's `count` features, which start out of order one.
pub(crate) fn feature_lengthscale(count: usize) -> Hyperparameter {
    Hyperparameter::around(0.3 * (count as f64).sqrt(), 1.0, [1e-2, 1e3]).named("lengthscale")
}

/// A constant mean.
pub fn mean() -> Hyperparameter {
    Hyperparameter::normal(0.0, 3.0).named("constant").in_unit(Unit::Outcome)
}

/// A positive number of order one that shapes a kernel.
pub fn shape() -> Hyperparameter {
    Hyperparameter::around(1.0, 1.0, [1e-2, 1e2])
}

/// A task's loading on one latent function of a multi-output kernel.
///
/// All tasks are expected to load alike on the first, so a task without rows is predicted as a typical one.
pub fn loading(task: usize, latent: usize) -> Hyperparameter {
    if latent == 0 {
        return Hyperparameter::normal(0.9, 0.7).named("loading");
    }
    // Zero is a saddle point, and equal starts would keep the latent functions equal.
    let start = 0.2 * ((task + 1) as f64 * (latent as f64 + 1.4)).cos();
    Hyperparameter::normal(0.0, 0.5).starting_at(start).named("loading")
}

/// The variance that a task shares with no other.
pub fn own_variance() -> Hyperparameter {
    Hyperparameter::around(0.1, 1.5, [1e-6, 1e2]).named("own_variance")
}

/// The squared widths of a convolved latent process and of a task's smoothing kernel, for coordinates in [−1, 1].
pub fn convolution_widths(width: usize) -> [Hyperparameter; 2] {
    let latent = Hyperparameter::around(0.16 * width as f64, 3.0, [2.5e-3, 1e4]);
    let smoothing = Hyperparameter::around(0.01, 2.0, [1e-6, 1e2]);
    [latent.named("latent_width"), smoothing.named("smoothing_width")]
}
