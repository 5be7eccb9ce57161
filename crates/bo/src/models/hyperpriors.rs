//! The transfer models' own hyperpriors, in one place. The general ones are in [`gp_tensor::defaults`].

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

/// One past task of `scaml` and `rgpe`. Past tasks often have few rows, so the lengthscale hyperprior is tighter and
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

/// What `scaml`'s target has in common with no past task. It is expected to differ from choice to choice.
pub fn scaml_residual(context: &Context, agreement: f64) -> ExactGp {
    let inputs = context.space.inputs();
    let (usual, categorical) = (defaults::lengthscales(&inputs), inputs.categorical());
    let lengthscale = |k: usize| {
        if categorical[k] { Hyperparameter::around(0.5 * usual[k].initial(), 1.2, LENGTHS) } else { usual[k] }
    };
    let kernel = kernel(context, Profile::Matern52)
        .with_lengthscales(lengthscale)
        .with_variance(Hyperparameter::around(0.3 * (1.0 - 0.9 * pooled_share(agreement)), 1.5, [1e-4, 1e3]));
    ExactGp { noise: real_noise(0.02), mean: Hyperparameter::fixed(0.0), ..gp_with(context, kernel) }
}

/// `scaml`'s GP on the rows of all past tasks, with the task as a last, categorical coordinate.
pub fn pooled(context: &Context) -> ExactGp {
    let inputs = Inputs::mixed([context.space.inputs().levels(), &[Some(2)]].concat());
    let own = past_task(context);
    let between_tasks = Hyperparameter::around(2.0, 1.5, LENGTHS);
    let lengthscales = own.kernel.parameters();
    let lengthscale = |k: usize| lengthscales.get(k).filter(|_| k < context.width()).copied().unwrap_or(between_tasks);
    let built_in =
        Stationary::new(context.settings().profile(Profile::Matern52), &inputs).with_lengthscales(lengthscale);
    let further = Stationary::categorical(&[2]).with_lengthscales(|_| between_tasks);
    ExactGp { kernel: extended(context, built_in, further, 1), ..own }
}

/// How far `scaml`'s target may lie from the level and the scale that its warp assumes.
#[derive(Clone, Copy)]
pub struct ScaleUncertainty {
    /// The deviation of its offset.
    pub offset: f64,
    /// The deviation of the logarithm of its weights.
    pub scale: f64,
}

/// For a warp that rests on the target's own rows. Chosen rows are better than typical ones, so their mean says little.
pub const OWN_SCALE: ScaleUncertainty = ScaleUncertainty { offset: 2.0, scale: 1.0 };

/// The weight of a unit constant.
pub fn scaml_offset(uncertainty: ScaleUncertainty) -> Weights {
    Weights::Each(Hyperparameter::fixed(uncertainty.offset))
}

/// The part of the target that the pooled GP is expected to explain, when it finds this correlation between tasks.
fn pooled_share(agreement: f64) -> f64 {
    agreement.powi(4).clamp(0.02, 0.95)
}

/// `scaml`'s weights on the past tasks' own GPs, and on the pooled one.
pub fn scaml_weights(agreement: f64, uncertainty: ScaleUncertainty) -> [Weights; 2] {
    let pooled = pooled_share(agreement);
    let each = Weights::Integrated {
        total: Hyperparameter::around(1.0 - pooled, uncertainty.scale, [1e-3, 30.0]),
        spread: Hyperparameter::around(0.2 * (1.0 - 0.5 * pooled), 1.5, [1e-5, 100.0]),
        total_variance: Hyperparameter::around(0.03, 2.0, [1e-5, 100.0]),
    };
    [each, Weights::Each(Hyperparameter::around(pooled, uncertainty.scale, [1e-3, 30.0]))]
}

/// The ScaML-GP paper's appendix C, from here to [`paper_weights`].
fn paper_gp(context: &Context, lengthscale: Hyperparameter, variance: Hyperparameter, mean: f64) -> ExactGp {
    let kernel = kernel(context, Profile::Rbf).with_lengthscales(|_| lengthscale).with_variance(variance);
    let noise =
        Hyperparameter::log_normal(-8.0, 2.0, [1e-8, 1e-2]).within([0.1 * context.compute.nugget().max(1e-7), 1e-2]);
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
pub fn embedded(context: &Context, mut kept: Vec<Option<usize>>, latent: usize) -> ExactGp {
    let own = defaults::lengthscales(&Inputs::mixed(kept.clone()));
    kept.extend(vec![None; latent]);
    let kernel = Stationary::new(context.settings().profile(Profile::Rbf), &Inputs::mixed(kept));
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
