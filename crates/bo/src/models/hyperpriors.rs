//! The transfer models' own hyperpriors. `scaml` keeps its own, and the general ones are in [`gp_tensor::defaults`].

use gp_tensor::gps::{ExactGp, Weights};
use gp_tensor::kernels::Stationary;
use gp_tensor::ops::Profile;
use gp_tensor::{Hyperparameter, Inputs, Kernel, SharedKernel, defaults};

use super::context::Context;

const LENGTHS: [f64; 2] = [0.025, 1e3];

fn kernel(context: &Context, profile: Profile) -> Stationary {
    Stationary::new(context.settings().profile(profile), &context.space.inputs())
}

/// A GP with the user's own kernel if there is one, and otherwise the `built_in` one.
fn gp_with(context: &Context, built_in: Stationary) -> ExactGp {
    ExactGp::new(context.kernel.cloned().unwrap_or_else(|| built_in.into()))
}

/// The same for points that have further coordinates after the parameters, on which the user's kernel is multiplied by
/// `further`.
fn extended(context: &Context, built_in: Stationary, further: Stationary, count: usize) -> SharedKernel {
    let width = context.width();
    let further = further.with_variance(Hyperparameter::fixed(1.0)).shared().on(width..width + count);
    context.kernel.map_or_else(|| built_in.into(), |own| own.clone().on(0..width) * further)
}

/// `gp`, and the target's own model in `rgpe`.
pub fn target_only(context: &Context) -> ExactGp {
    gp_with(context, kernel(context, Profile::Matern52))
}

/// Real tables are often noisy, so this allows far more noise than the default.
fn real_noise(mode: f64) -> Hyperparameter {
    Hyperparameter::around(mode, 1.5, [1e-5, 10.0])
}

/// One past task of `rgpe`. Past tasks often have few rows, so the lengthscale hyperprior is tighter and
/// centred on smoother functions.
pub fn past_task(context: &Context) -> ExactGp {
    let inputs = context.space.inputs();
    let (usual, categorical) = (defaults::lengthscales(&inputs), inputs.categorical());
    let lengthscale = |k: usize| {
        if categorical[k] { usual[k] } else { Hyperparameter::around(1.5 * usual[k].initial(), 1.0, LENGTHS) }
    };
    ExactGp {
        noise: real_noise(0.08),
        ..gp_with(context, kernel(context, Profile::Matern52).with_lengthscales(lengthscale))
    }
}

/// The ScaML-GP paper's appendix C, from here to [`paper_weights`].
fn paper_gp(context: &Context, lengthscale: Hyperparameter, variance: Hyperparameter, mean: f64) -> ExactGp {
    let kernel = kernel(context, Profile::Rbf).with_lengthscales(|_| lengthscale).with_variance(variance);
    // In f32, the paper's least noise would be lost in the rounding of the kernel's variance.
    let noise = Hyperparameter::log_normal(-8.0, 2.0, [context.compute.nugget().max(1e-8), 1e-2]);
    ExactGp { mean: Hyperparameter::fixed(mean), noise: noise.starting_at(1e-3), ..gp_with(context, kernel) }
}

const PAPER_BOUNDS: [f64; 2] = [1e-4, 1e2];

pub fn paper_past_task(context: &Context) -> ExactGp {
    let variance = Hyperparameter::gamma(2.0, 0.15, PAPER_BOUNDS).starting_at(2.0);
    paper_gp(context, Hyperparameter::gamma(3.0, 6.0, PAPER_BOUNDS), variance, 0.0)
}

pub fn paper_residual(context: &Context, mean: f64) -> ExactGp {
    let lengthscale = Hyperparameter::log_normal(0.5, 1.5, PAPER_BOUNDS).starting_at(0.7);
    paper_gp(context, lengthscale, Hyperparameter::log_normal(-2.0, 3.0, PAPER_BOUNDS).starting_at(0.1), mean)
}

pub fn paper_weights(tasks: usize) -> Weights {
    Weights::Each(Hyperparameter::gamma(1.0, 1.0, [1e-6, 1e2]).starting_at(1.0 / tasks as f64))
}

/// The amplitude of `tuned-prior`'s kernel.
pub fn tuned_amplitude() -> Weights {
    Weights::Each(Hyperparameter::around(1.0, 1.0, [1e-3, 1e2]))
}

/// A share of the base kernel, which covers what the tuned kernel's features cannot express.
pub fn tuned_residual(context: &Context) -> ExactGp {
    gp_with(context, kernel(context, Profile::Rbf).with_variance(Hyperparameter::around(0.2, 2.0, [1e-5, 1e2])))
}

/// The variance of a weight in `abrac` and `ablr`, given its mean square over the past tasks' heads.
pub fn head_variance(past: f64) -> Hyperparameter {
    Hyperparameter::around(past.max(1e-6), 2.0, [1e-9, 1e3])
}

/// The GP of `begp` and `egp` on [the coordinates `kept`, then `latent` latent ones].
pub fn embedded(context: &Context, kept: &[usize], latent: usize) -> ExactGp {
    let inputs = context.space.inputs();
    let own = defaults::lengthscales(&inputs.rearranged(kept, 0));
    let kernel = Stationary::new(context.settings().profile(Profile::Rbf), &inputs.rearranged(kept, latent));
    let between_levels = Hyperparameter::around(3.0, 1.0, [0.1, 1e3]);
    let built_in = kernel.with_lengthscales(|k| own.get(k).copied().unwrap_or(between_levels));
    ExactGp::new(extended(context, built_in, Stationary::rbf(latent).with_lengthscales(|_| between_levels), latent))
}

/// The kernel of the classifier that tells where trials fail.
///
/// Failures may be certain beyond a sharp edge, or strike at random. So the kernel is rough, and the hyperprior lets
/// its variance be huge or tiny.
pub fn failure_kernel(inputs: &Inputs) -> Stationary {
    let usual = defaults::lengthscales(inputs);
    Stationary::new(Profile::Matern32, inputs)
        .with_lengthscales(|k| Hyperparameter::around(usual[k].initial(), 1.0, LENGTHS))
        .with_variance(Hyperparameter::around(1.0, 3.0, [1e-2, 1e4]))
}
