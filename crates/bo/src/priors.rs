//! The transfer models' own priors, in one place. The general ones are in [`gp_tensor::defaults`].

use gp_tensor::kernels::Stationary;
use gp_tensor::models::{ExactGp, Weights};
use gp_tensor::ops::Profile;
use gp_tensor::{Parameter, defaults};

use crate::models::Context;

pub fn knob(name: &str, default: f64) -> f64 {
    static KNOBS: std::sync::LazyLock<std::collections::HashMap<String, f64>> = std::sync::LazyLock::new(|| {
        std::env::vars().filter_map(|(k, v)| Some((k.strip_prefix("K_")?.to_owned(), v.parse().ok()?))).collect()
    });
    KNOBS.get(name).copied().unwrap_or(default)
}

fn kernel(context: &Context, profile: Profile) -> Stationary {
    Stationary::new(context.settings().profile(profile), &context.space.inputs())
}

fn knobbed(context: &Context, who: &str) -> Stationary {
    let profile = [Profile::Rbf, Profile::Matern12, Profile::Matern32, Profile::Matern52]
        [knob(&format!("{who}prof"), 3.0) as usize];
    let usual = defaults::lengthscales(&context.space.inputs());
    let cat = context.space.inputs().categorical();
    kernel(context, profile).with_lengthscales(|k| {
        if cat[k] {
            Parameter::around(
                usual[k].initial() * knob(&format!("{who}cl"), 1.0),
                knob(&format!("{who}cs"), 1.2),
                [0.025, 1e3],
            )
        } else {
            Parameter::around(
                usual[k].initial() * knob(&format!("{who}l"), 1.0),
                knob(&format!("{who}s"), 1.73),
                [0.025, 1e3],
            )
        }
    })
}

/// `gp`, and the target's own model in `rgpe`.
pub fn target_only(context: &Context) -> ExactGp {
    ExactGp::new(kernel(context, Profile::Matern52))
}

/// Real tables are often noisy, so this allows far more noise than the default.
fn real_noise(who: &str) -> Parameter {
    Parameter::around(knob(&format!("{who}n"), 0.02), knob(&format!("{who}ns"), 1.5), [1e-5, 10.0])
}

/// One past task of `scaml` and `rgpe`.
pub fn past_task(context: &Context) -> ExactGp {
    ExactGp { noise: real_noise("p"), ..ExactGp::new(knobbed(context, "p")) }
}

/// `scaml`'s GP on the rows of all past tasks together. Its noise stands for the differences between them.
pub fn pooled(context: &Context) -> ExactGp {
    ExactGp { noise: Parameter::around(0.2, 1.5, [1e-3, 10.0]), ..ExactGp::new(knobbed(context, "o")) }
}

/// What `scaml`'s target has in common with no past task. Its offset is a source of its own.
pub fn scaml_residual(context: &Context) -> ExactGp {
    let kernel = knobbed(context, "t").with_variance(Parameter::around(knob("tv", 0.3), knob("tvs", 1.5), [1e-4, 1e3]));
    ExactGp { noise: real_noise("t"), mean: Parameter::fixed(0.0), ..ExactGp::new(kernel) }
}

/// The prior deviation of the target's offset in `scaml`.
pub const OFFSET: f64 = 2.0;

/// `scaml`'s weights on the past tasks' own GPs.
pub fn scaml_weights() -> Weights {
    Weights::Integrated {
        total: Parameter::around(knob("a", 0.5), knob("as", 1.0), [1e-3, 30.0]),
        spread: Parameter::around(knob("b", 0.3), knob("bs", 1.5), [1e-5, 100.0]),
        doubt: Parameter::around(knob("g", 0.1), 1.0, [1e-5, 100.0]),
    }
}

/// `scaml`'s weight on the pooled GP.
pub fn pooled_weight() -> Weights {
    Weights::Each(Parameter::around(knob("w", 0.5), knob("ws", 1.0), [1e-3, 30.0]))
}

/// The ScaML-GP paper's appendix C, from here to [`paper_weights`].
fn paper_gp(context: &Context, lengthscale: Parameter, variance: Parameter, mean: f64) -> ExactGp {
    let kernel = kernel(context, Profile::Rbf).with_lengthscales(|_| lengthscale).with_variance(variance);
    let noise = Parameter::log_normal(-8.0, 2.0, [1e-8, 1e-2]).within([0.1 * context.compute.nugget().max(1e-7), 1e-2]);
    ExactGp { kernel: kernel.into(), mean: Parameter::fixed(mean), noise: noise.starting_at(1e-3) }
}

const PAPER_BOUNDS: [f64; 2] = [1e-4, 1e2];

pub fn paper_past_task(context: &Context) -> ExactGp {
    let variance = Parameter::gamma(2.0, 0.15, PAPER_BOUNDS).starting_at(2.0);
    paper_gp(context, Parameter::gamma(3.0, 6.0, PAPER_BOUNDS), variance, 0.0)
}

pub fn paper_residual(context: &Context, mean: f64) -> ExactGp {
    let lengthscale = Parameter::log_normal(0.5, 1.5, PAPER_BOUNDS).starting_at(0.7);
    paper_gp(context, lengthscale, Parameter::log_normal(-2.0, 3.0, PAPER_BOUNDS).starting_at(0.1), mean)
}

pub fn paper_weights(tasks: usize) -> Weights {
    Weights::Each(Parameter::gamma(1.0, 1.0, [1e-6, 1e2]).starting_at(1.0 / tasks as f64))
}

/// The amplitude of `tuned-prior`'s kernel.
pub fn tuned_amplitude() -> Weights {
    Weights::Each(Parameter::around(1.0, 1.0, [1e-3, 1e2]))
}

/// A small share of the base kernel, which covers what the tuned kernel's features cannot express.
pub fn tuned_residual(context: &Context) -> ExactGp {
    ExactGp::new(kernel(context, Profile::Rbf).with_variance(Parameter::around(0.03, 2.0, [1e-5, 1e2])))
}

/// The variance of a weight in `abrac` and `ablr`, given its mean square over the past tasks' heads.
pub fn head_variance(past: f64) -> Parameter {
    Parameter::around(past.max(1e-6), 2.0, [1e-9, 1e3])
}

/// The GP of `begp` and `egp` on [the coordinates `kept`, then `latent` latent ones].
pub fn embedded(context: &Context, mut kept: Vec<Option<usize>>, latent: usize) -> ExactGp {
    let own = defaults::lengthscales(&gp_tensor::Inputs::mixed(kept.clone()));
    kept.extend(vec![None; latent]);
    let kernel = Stationary::new(context.settings().profile(Profile::Rbf), &gp_tensor::Inputs::mixed(kept));
    ExactGp::new(kernel.with_lengthscales(|k| own.get(k).copied().unwrap_or(Parameter::around(3.0, 1.0, [0.1, 1e3]))))
}
