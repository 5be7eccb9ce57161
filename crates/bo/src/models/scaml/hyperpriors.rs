//! What `scaml` believes before it sees data. Outcomes are standardised.

use std::collections::{BTreeMap, BTreeSet};

use gp_tensor::gps::{HierarchicalGp, Population};
use gp_tensor::kernels::Stationary;
use gp_tensor::ops::Profile;
use gp_tensor::{Hyperparameter, Inputs, Rows, SharedKernel, Unit};

use crate::Result;
use crate::models::Context;
use crate::statistics::{deviation, median};

/// How likely the target is to follow the past tasks, to be their opposite, and to have nothing to do with them.
pub const ALIKE: f64 = 0.965;
pub const OPPOSITE: f64 = 0.005;
pub const UNRELATED: f64 = 0.03;
/// The chance that the past is wrong about the untried part of the space, whatever the rows say.
///
/// Trials go where the past points, and may all agree with it there. So its rivals keep a fixed share of the weight, as
/// in Herbster and Warmuth's tracking of the best expert.
pub const WRONG_ELSEWHERE: f64 = 0.02;

/// The variance of the weights on the past tasks' deviations, times their number.
///
/// It is above 1 because those deviations are posterior means, which are shrunk toward zero.
const RESEMBLANCE: f64 = 2.0;
/// Of the variance that the past tasks' deviations make up, the share that a mix of them takes from a new task's own.
const COVERED_SHARE: f64 = 0.5;
/// The lengthscales of a new task's own deviation over the past tasks'. That mix covers the broad part, and leaves detail.
const OWN_LENGTH_RATIO: f64 = 0.6;

/// The usual lengthscale of a number and of a choice, in a space of one parameter. Two choices are as far apart as the
/// two ends of a number's range.
const NUMBER_LENGTH: f64 = 0.25;
const CHOICE_LENGTH: f64 = 0.6;

/// That of a fidelity: across its whole range, results are expected to correlate by about 0.8.
const FIDELITY_LENGTH: f64 = 2.0;
/// The usual lengthscale and variance of what a fidelity does to all settings alike.
const CURVE_LENGTH: f64 = 0.7;
const CURVE_VARIANCE: f64 = 0.1;

const LENGTHS: [f64; 2] = [0.025, 1e3];
/// The lengthscale of a parameter that has no effect.
const FLAT: f64 = LENGTHS[1];
const VARIANCES: [f64; 2] = [1e-4, 1e2];

/// The user's kernel, or else Matérn 5⁄2, where `number` gives a number's lengthscale from its usual value. It is
/// constant along the `flat` parameters.
///
/// Lengthscales grow with the root of their count, which keeps the distance between two random points steady.
fn kernel(
    context: &Context,
    variance: Hyperparameter,
    number: fn(f64) -> Hyperparameter,
    flat: &[usize],
) -> SharedKernel {
    if let Some(kernel) = context.kernel {
        return kernel.clone();
    }
    let (inputs, profile) = (context.space.inputs(), context.settings().profile(Profile::Matern52));
    let growth = (inputs.width() as f64).sqrt();
    let fidelity = context.space.fidelity().map(|(k, _)| k);
    let lengthscale = |k: usize| match inputs.levels()[k] {
        _ if flat.contains(&k) => Hyperparameter::fixed(FLAT),
        _ if fidelity == Some(k) => number(FIDELITY_LENGTH),
        Some(_) => Hyperparameter::around(CHOICE_LENGTH * growth, 1.0, LENGTHS),
        None => number(NUMBER_LENGTH * growth),
    };
    let kernel = Stationary::new(profile, &inputs).with_lengthscales(lengthscale).with_variance(variance);
    let Some(fidelity) = fidelity else { return kernel.into() };

    // A learning curve lifts all settings alike. In the kernel above, that would look as if their order changed.
    let curve = Stationary::new(profile, &Inputs::continuous(1))
        .with_lengthscales(
            |_| if flat.contains(&fidelity) { Hyperparameter::fixed(FLAT) } else { number(CURVE_LENGTH) },
        )
        .with_variance(Hyperparameter::around(CURVE_VARIANCE, 2.0, VARIANCES));
    kernel + SharedKernel::from(curve).on([fidelity])
}

/// The model of the past tasks' normal scores, whose variance of 1 it divides between its three parts.
///
/// The past says nothing about a parameter that it never varied or did not record. What it says about the others is then
/// taken to hold at every value of these `unvaried` ones.
pub fn past(context: &Context, unvaried: &[usize]) -> HierarchicalGp {
    let shared_variance = Hyperparameter::around(0.5, 1.0, VARIANCES);
    HierarchicalGp {
        kernel: kernel(context, shared_variance, |usual| Hyperparameter::around(usual, 1.0, LENGTHS), unvaried),
        // Tasks tend to share the broad trends, and to differ in the details.
        lengthscale_ratio: Hyperparameter::around(0.6, 0.5, [0.05, 20.0]),
        own_variance: Hyperparameter::around(0.3, 1.0, VARIANCES),
        noise: Hyperparameter::around(0.08, 1.0, [1e-3, 10.0]),
    }
}

/// The hyperpriors of the target's GP, relative to its scale.
#[derive(Clone)]
pub struct TargetHyperpriors {
    /// The kernel of what the target shares with no other task.
    pub kernel: SharedKernel,
    /// That kernel's hyperparameters.
    pub own: Vec<Hyperparameter>,
    /// The variance of the weights on the past tasks' deviations, times their number.
    pub resemblance: Hyperparameter,
    /// The noise variance.
    pub noise: Hyperparameter,
}

impl TargetHyperpriors {
    /// Takes in what the `rows` say of their noise directly.
    ///
    /// Replicates show it. And where some rows have a standard error, the others are single results, so no less noisy.
    pub fn expect_noise_of(&mut self, rows: &Rows) {
        let known: Vec<f64> = rows.known_noise.iter().flatten().copied().collect();
        let (known, usual) = (median(&known), self.noise.initial());
        if known > usual {
            self.noise = Hyperparameter::around(3.0 * known, 1.0, [known.min(1e2), 1e2]);
        } else if let Some(variance) = replicate_variance(rows).filter(|&variance| variance > usual) {
            self.noise = noise(variance, 1.0);
        }
    }
}

/// The pooled variance among rows at the same point, if there are any.
fn replicate_variance(rows: &Rows) -> Option<f64> {
    let mut by_point = BTreeMap::<Vec<u64>, Vec<f64>>::new();
    for (row, &y) in rows.y.iter().enumerate() {
        by_point.entry(rows.point(row).iter().map(|x| x.to_bits()).collect()).or_default().push(y);
    }
    let squares: f64 = by_point.values().map(|y| deviation(y).powi(2) * (y.len() - 1) as f64).sum();
    (rows.len() > by_point.len()).then(|| squares / (rows.len() - by_point.len()) as f64)
}

/// A target's noise variance, which is that `uncertain` on a log scale.
fn noise(usual: f64, uncertain: f64) -> Hyperparameter {
    Hyperparameter::around(usual, uncertain, [1e-5, 1e2])
}

/// For a target that the past says nothing about.
///
/// A very short lengthscale would explain any odd result as a real spike, so the hyperprior is steep on that side.
pub fn unrelated(context: &Context) -> TargetHyperpriors {
    let kernel =
        kernel(context, Hyperparameter::fixed(1.0), |usual| Hyperparameter::inverse_gamma(1.0, usual, LENGTHS), &[]);
    let own = kernel.parameters();
    TargetHyperpriors { kernel, own, resemblance: Hyperparameter::fixed(0.0), noise: noise(0.003, 2.0) }
}

/// For a new task of the `population`. Its hyperparameters start from the past's, and give way as its rows arrive.
pub fn related(population: &Population, context: &Context) -> Result<TargetHyperpriors> {
    // What the past tasks' deviations are expected to cover is taken off the variance of the target's own.
    let own_share = 1.0 - COVERED_SHARE * population.known_share();
    let kernel = past(context, &[]).kernel;
    let learned: Vec<(Hyperparameter, f64)> = kernel.parameters().into_iter().zip(population.own_theta()?).collect();

    // The effect of a parameter that the past never varied is all the target's own, and as large as any other's.
    let unvaried = |&(parameter, past): &(Hyperparameter, f64)| match parameter.unit() {
        Unit::Input(k) if past >= FLAT => Some(k),
        _ => None,
    };
    let unseen = learned.iter().filter_map(unvaried).collect::<BTreeSet<_>>().len() as f64 / context.width() as f64;
    let around = |(parameter, past): (Hyperparameter, f64)| match parameter.unit() {
        _ if parameter.is_fixed() || unvaried(&(parameter, past)).is_some() => parameter,
        Unit::Input(_) if past > 0.0 => Hyperparameter::around(OWN_LENGTH_RATIO * past, 0.6, LENGTHS),
        Unit::OutcomeSquared if past > 0.0 => Hyperparameter::around(own_share * past + unseen, 1.0, VARIANCES),
        _ => parameter.starting_at(past),
    };
    let own = learned.into_iter().map(around).collect();

    let resemblance = Hyperparameter::around(RESEMBLANCE, 1.0, VARIANCES);
    Ok(TargetHyperpriors { kernel, own, resemblance, noise: noise_after(population.noise()) })
}

/// The noise variance of a target whose relatives have `past`. Ranks add noise of their own, which the target does not have.
pub fn noise_after(past: f64) -> Hyperparameter {
    noise(0.5 * past, 1.5)
}

/// A kernel on the parameters with about that `variance`.
pub fn plain_kernel(context: &Context, variance: f64) -> SharedKernel {
    let variance = Hyperparameter::around(variance, 1.5, VARIANCES);
    kernel(context, variance, |usual| Hyperparameter::around(usual, 1.0, LENGTHS), &[])
}

/// The target's scale over the deviation of its `rows` outcomes. A few rows tend to show less spread than there is.
///
/// One row has no deviation, and the past tasks' stands in for it.
pub fn scale(rows: usize) -> Hyperparameter {
    let (usual, uncertain) = if rows < 2 { (1.0, 0.6) } else { (1.0 + 4.0 / (rows - 1) as f64, 1.5) };
    Hyperparameter::around(usual, uncertain, [1e-3, 1e3]).starting_at(1.0)
}

/// The factor on one row's noise variance, which gives the noise heavy tails.
///
/// Its density falls from 1 on, so it stays 1 unless the row is off by nearly two deviations.
pub fn row_noise() -> Hyperparameter {
    Hyperparameter::log_normal(0.0, 3.0, [1.0, 1e3]).starting_at(1.0)
}
